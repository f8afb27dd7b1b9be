"""Independent normal variables, fitted by the elite's moments."""

from __future__ import annotations

from typing import Any

import numpy as np

from cerun.common.limits import clamped
from cerun.engine.arrays import Array, Moments, Parameters
from cerun.engine.contracts.abilities import HasMoments, Recommends
from cerun.engine.contracts.sampler import WIDENING, Sampler
from cerun.engine.contracts.spaces import Reals, Space
from cerun.samplers.fitting import MomentSampler


class Normal(MomentSampler, Recommends, HasMoments):
    """Each entry is normal with its own mean and std. A draw beyond a bound is moved onto it."""

    spaces = (Reals,)

    def __init__(self, space: Reals, options: Sampler.Options) -> None:
        self._space = space

    @classmethod
    def recommended(cls, space: Space) -> dict[str, Any]:
        # A plain fit needs far more candidates, and more smoothing, than an adapted one.
        size, stop = clamped(50 * space.size, 200, 2000), {"max_iterations": 2000}
        return {"N": size, "rho": 0.1, "alpha": 0.5, "stop": stop}

    def initial(self) -> Parameters:
        return {"mean": self._space.mean, "std": self._space.std}

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        samples = rng.standard_normal((n, self._space.size))
        samples *= params["std"]
        samples += params["mean"]
        return self._space.clip(samples)

    def moments(self, params: Parameters) -> Moments:
        return params["mean"], params["std"]

    def centred(self, moments: Moments) -> Parameters:
        return {"mean": moments[0], "std": moments[1]}

    def widened(self, params: Parameters) -> Parameters:
        return {**params, "std": params["std"] + WIDENING * self._space.std}

    def mode(self, params: Parameters) -> Array:
        return self._space.clip(params["mean"].copy())
