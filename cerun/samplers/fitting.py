"""The maximum-likelihood fits that several samplers share."""

import numpy as np

from cerun.engine.arrays import Array, Parameters, largest, weighted_mean
from cerun.engine.contracts.sampler import Sampler, closed_form

# A mixture starts from its last fit, so a few steps of expectation-maximisation are enough.
EM_STEPS = 3
# A few shares of fixed densities settle in this many.
WEIGHT_EM_STEPS = 15


def moments(samples: Array, weights: Array) -> dict[str, Array]:
    """Each column's weighted mean and std: the maximum-likelihood fit of independent normals."""
    mean = weighted_mean(samples, weights)
    return {"mean": mean, "std": np.sqrt(weighted_mean(np.square(samples - mean), weights))}


class MomentSampler(Sampler):
    """One whose parameters are each entry's mean and std."""

    @closed_form
    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        return moments(samples, weights)

    def spread(self, params: Parameters) -> float:
        return largest(params["std"])


def responsibilities(log_densities: Array, weights: Array) -> Array:
    """Each point's weight, split among the components: a row a point."""
    parts: Array = np.exp(log_densities - log_densities.max(axis=1, keepdims=True))
    parts *= (weights / parts.sum(axis=1))[:, None]
    return parts


def mixture_weights(log_densities: Array, weights: Array, start: Array) -> Array:
    """The likeliest shares of fixed densities, by expectation-maximisation: a column a density."""
    densities, shares = np.exp(log_densities - log_densities.max(axis=1, keepdims=True)), start
    for _ in range(WEIGHT_EM_STEPS):
        parts = shares * densities
        shares = np.average(parts / parts.sum(axis=1, keepdims=True), axis=0, weights=weights)
    return shares


def frequencies(samples: Array, weights: Array, count: int) -> Array:
    """Entry (i, j) is the weighted share of the samples whose i-th entry is j."""
    size = samples.shape[1]
    cells = samples + np.arange(size) * count
    totals = np.bincount(cells.ravel(), np.repeat(weights, size), minlength=size * count)
    shares: Array = totals.reshape(size, count) / weights.sum()
    return shares


def row_spread(probabilities: Array) -> float:
    """d_t for rows of probabilities: the largest 1 - (the row's maximum)."""
    return max(0.0, float(1 - probabilities.max(axis=-1).min()))


def towards_start(probabilities: Array, start: Array | None) -> Array:
    """Rows of probabilities, half of each moved onto the value that a search starts from."""
    if start is None:
        return probabilities
    return np.asarray((probabilities + (np.arange(probabilities.shape[1]) == start[:, None])) / 2)
