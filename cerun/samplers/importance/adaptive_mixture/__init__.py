"""The default sampler for rare events."""
