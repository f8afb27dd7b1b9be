"""Cheap stand-ins for a costly score."""
