"""Samplers of real variables."""
