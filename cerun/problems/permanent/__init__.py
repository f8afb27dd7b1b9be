"""The permanent of a matrix."""
