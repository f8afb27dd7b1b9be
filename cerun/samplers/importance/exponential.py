"""Independent exponential variables."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from cerun.engine.arrays import Array, Parameters, effective_size, weighted_mean
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.contracts.spaces import Exponentials

# Keeps 1 / mean finite while the levels chase an impossible event.
SMALLEST_MEAN = 1e-150


class Exponential(Sampler):
    """Each entry is exponential with its own mean."""

    class Options(Sampler.Options):
        screening: bool = Field(
            True, description="Pull a mean back to its nominal value where it moved by chance."
        )

    spaces = (Exponentials,)

    def __init__(self, space: Exponentials, options: Options) -> None:
        self._nominal = space.means
        self._screening = options.screening

    def initial(self) -> Parameters:
        return {"mean": self._nominal}

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        samples = rng.standard_exponential((n, len(self._nominal)))
        samples *= params["mean"]
        return samples

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        means = np.maximum(weighted_mean(samples, weights), SMALLEST_MEAN)
        if self._screening:
            means = self._screened(means, effective_size(weights))
        return {"mean": means}

    def _screened(self, means: Array, draws: float) -> Array:
        """Shrink the logarithms of the means towards the nominal ones.

        Noise in a fitted mean adds variance to the weights, and over many variables that
        compounds until one draw carries the estimate.
        """
        shifts = np.log(means / self._nominal)
        squared_z = np.square(shifts) * draws
        kept = np.maximum(0, 1 - np.log(len(means)) / np.maximum(squared_z, 1e-12))
        screened: Array = self._nominal * np.exp(kept * shifts)
        return screened

    def spread(self, params: Parameters) -> float:
        return float(params["mean"].max())

    def log_density(self, params: Parameters, samples: Array) -> Array:
        return Exponentials(len(self._nominal), params["mean"]).log_density(samples)
