"""Importance sampling that a surrogate guides."""
