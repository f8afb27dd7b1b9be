"""Graphs, in tables and in formats of their own."""
