"""The Pareto tail index of importance weights."""

import math

import numpy as np

from cerun.engine.arrays import Array, relative_weights

FEWEST_TAIL_TERMS = 5
# Weights that differ by less than this share differ by rounding alone.
ROUNDING = 1e-9


def k_hat(largest_logs: Array, nonzero: int) -> float | None:
    """Pareto k-hat, the tail index of the weights, by the fit of Zhang and Stephens (2009).

    It takes the logarithms of the largest terms, ascending, out of `nonzero` terms in all.
    """
    size = min(math.ceil(min(nonzero / 5, 3 * math.sqrt(nonzero))), len(largest_logs) - 1)
    if size < FEWEST_TAIL_TERMS:
        return None
    top = np.exp(largest_logs[-size - 1 :] - largest_logs[-1])
    excess = top[1:] - top[0]
    quartile = excess[int(size / 4 + 0.5) - 1]
    if quartile <= ROUNDING * top[0] or quartile < 1e-290:
        return None
    grid_size = 30 + math.isqrt(size)
    grid = 1 - np.sqrt(grid_size / (np.arange(grid_size) + 0.5))
    thetas = 1 / excess[-1] + grid / (3 * quartile)
    thetas = thetas[thetas != 0]
    shapes = np.log1p(-np.outer(thetas, excess)).mean(axis=1)
    likelihoods = size * (np.log(-thetas / shapes) - shapes - 1)
    theta = np.average(thetas, weights=relative_weights(likelihoods))
    shape = float(np.log1p(-theta * excess).mean())
    return (size * shape + 5) / (size + 10)  # a weak prior at 1/2
