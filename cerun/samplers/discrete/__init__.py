"""Samplers of bits, choices and whole numbers."""
