"""A mixture of normals, which can follow several basins at once."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from cerun.engine.arrays import Array, Moments, Parameters
from cerun.engine.contracts.options import count_up_to
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.contracts.spaces import Reals
from cerun.samplers.continuous.normal import Normal
from cerun.samplers.fitting import EM_STEPS, moments, responsibilities

# A component with less of the elite than this many points starts again from one of them.
FEWEST_POINTS = 2


class NormalMixture(Normal):
    """Several normals with independent entries, fitted by EM."""

    class Options(Sampler.Options):
        components: Annotated[int, *count_up_to(1000)] = Field(4, description="How many.")

    def __init__(self, space: Reals, options: Options) -> None:
        super().__init__(space, options)
        self._count = options.components

    def initial(self) -> Parameters:
        return self.centred((self._space.mean, self._space.std))

    def moments(self, params: Parameters) -> Moments:
        """Those of the heaviest component."""
        heaviest = np.argmax(params["weights"])
        return params["mean"][heaviest], params["std"][heaviest]

    def centred(self, moments: Moments) -> Parameters:
        each = {k: np.tile(row, (self._count, 1)) for k, row in super().centred(moments).items()}
        return each | {"weights": np.full(self._count, 1 / self._count)}

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        chosen = rng.choice(self._count, size=n, p=params["weights"])
        return super().sample({name: params[name][chosen] for name in ("mean", "std")}, n, rng)

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        weights = weights * len(weights) / weights.sum()
        means = params["mean"].copy()
        stds = params["std"].copy()
        overall = moments(samples, weights)
        counts = np.full(self._count, float(np.ptp(means, axis=0).any()) * FEWEST_POINTS)
        for _ in range(EM_STEPS):
            starved = counts < FEWEST_POINTS
            means[starved] = samples[rng.integers(len(samples), size=starved.sum())]
            stds[starved] = overall["std"]
            stds = np.maximum(stds, 1e-100 + 1e-9 * overall["std"])
            squares = [
                np.square((samples - m) / s).sum(axis=1) for m, s in zip(means, stds, strict=True)
            ]
            parts = responsibilities(
                -np.column_stack(squares) / 2 - np.log(stds).sum(axis=1), weights
            )
            counts = parts.sum(axis=0)
            for component in np.flatnonzero(counts >= FEWEST_POINTS):
                means[component], stds[component] = moments(samples, parts[:, component]).values()
        return {"mean": means, "std": stds, "weights": (counts + 1) / (counts + 1).sum()}

    def mode(self, params: Parameters) -> Array:
        return super().mode({"mean": params["mean"][np.argmax(params["weights"])]})
