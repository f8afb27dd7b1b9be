"""Multilevel splitting, or subset simulation, in standard normal space. Begin at `estimator`."""
