"""Estimation. An estimator, such as importance sampling, finds the mean of a quantity."""
