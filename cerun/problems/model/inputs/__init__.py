"""Random inputs, as functions of standard normal variables."""
