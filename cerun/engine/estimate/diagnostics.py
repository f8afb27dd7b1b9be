"""What a weighted sample tells beside its mean."""

import math

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.estimate.accumulator import SampleMean

# The variance is infinite from a tail index of 1/2 on. The rest allows for the fit's noise.
HEAVY_K_HAT = 0.55
# So many terms, of thousands, seldom make up this share of a variance that is finite.
HANDFUL, HANDFUL_SHARE = 10, 0.4


def input_shares(moments: Array, effective_size: float) -> Array | None:
    """Each input's share of how far the event moves the inputs; None if it is all noise.

    A move is the Kullback-Leibler divergence from a standard normal to a normal with the input's
    mean m and variance s^2 within the event, (m^2 + s^2 - 1 - log s^2) / 2.
    """
    means, squares = moments
    variances = np.maximum(squares - np.square(means), 1e-12)
    noise = 2 / effective_size
    moves = np.maximum(squares - 1 - np.log(variances) - noise, 0)
    if moves.sum() <= 5 * noise * math.sqrt(len(moves)):
        return None
    return np.asarray(moves / moves.sum())


def has_heavy_tail(largest_logs: Array, sample: SampleMean) -> bool:
    """Whether the terms' variance looks infinite, so that their spread understates the error.

    k-hat alone does not tell: it is blind to scale, and is often large where the terms are all
    nearly equal. So a handful of terms must also make up much of the variance.
    """
    if sample.k_hat is None or sample.k_hat <= HEAVY_K_HAT or not sample.mean:
        return False
    largest = np.exp(largest_logs[-HANDFUL:] - sample.log_unit) / abs(sample.mean)
    variance = np.square(sample.relative_error * sample.draws)
    return bool(np.square(largest - 1).sum() > HANDFUL_SHARE * variance)


def is_top_heavy(terms: Array) -> bool:
    """Whether a handful of a small sample's terms make up much of its variance."""
    squares = np.sort(np.square(terms - terms.mean()))
    return bool(squares[-HANDFUL:].sum() > HANDFUL_SHARE * squares.sum())
