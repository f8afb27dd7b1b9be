"""Samplers whose parameters are each entry's mean and std."""

import numpy as np

from cerun.engine.arrays import Array, Parameters, weighted_mean
from cerun.engine.sampler import Sampler


def moments(samples: Array, weights: Array) -> dict[str, Array]:
    mean = weighted_mean(samples, weights)
    return {"mean": mean, "std": np.sqrt(weighted_mean(np.square(samples - mean), weights))}


class MomentSampler(Sampler):
    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        return moments(samples, weights)

    def spread(self, params: Parameters) -> float:
        return float(params["std"].max())
