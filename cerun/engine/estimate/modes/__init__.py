"""Failure modes: levels for each, and the probability of each."""
