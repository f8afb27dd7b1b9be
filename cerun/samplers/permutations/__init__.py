"""Samplers of tours and of placements."""
