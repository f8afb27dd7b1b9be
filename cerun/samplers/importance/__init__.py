"""Importance densities: samplers for estimating and counting."""
