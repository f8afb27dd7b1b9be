"""Scoring on worker processes, local or on Dask."""
