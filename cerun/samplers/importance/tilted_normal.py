"""The textbook sampler for estimation in standard normal space."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from cerun.engine.arrays import Array, Parameters
from cerun.engine.contracts.options import Positive
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.contracts.spaces import StandardNormals
from cerun.samplers.fitting import MomentSampler, moments


class TiltedNormal(MomentSampler):
    """For rare events of one region: each input's own mean and std, in standard normal space."""

    class Options(Sampler.Options):
        least_std: Positive = Field(
            0.8, description="Below 0.71, the weights can have an infinite variance."
        )

    spaces = (StandardNormals,)

    def __init__(self, space: StandardNormals, options: Options) -> None:
        self._space, self._least_std = space, options.least_std

    def initial(self) -> Parameters:
        return {"mean": np.zeros(self._space.size), "std": np.ones(self._space.size)}

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        return np.asarray(
            params["mean"] + params["std"] * rng.standard_normal((n, self._space.size))
        )

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        fitted = moments(samples, weights)
        return fitted | {"std": np.maximum(fitted["std"], self._least_std)}

    def log_density(self, params: Parameters, samples: Array) -> Array:
        standard = self._space.log_density((samples - params["mean"]) / params["std"])
        return standard - float(np.log(params["std"]).sum())
