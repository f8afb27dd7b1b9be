"""Builds the members of a set choice by choice, and learns which choices lead to many."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from cerun.engine.arrays import Array, Parameters, effective_size
from cerun.engine.contracts.options import Share
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.contracts.spaces import Constructions

# Each cell counts this many effective draws that went as expected, which keeps it from 0.
PRIOR_DRAWS = 4.0
REFITS = 3


class Sequential(Sampler):
    """For counting: each step picks among the options that are still open, by learned weights."""

    class Options(Sampler.Options):
        unadapted: Share = Field(
            0.25, description="The share of draws with equal weights, which finds lost clusters."
        )

    spaces = (Constructions,)

    def __init__(self, space: Constructions, options: Options) -> None:
        self._space, self._unadapted = space, options.unadapted

    def initial(self) -> Parameters:
        return {"weights": np.ones(self._space.cells)}

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        samples = np.zeros((n, self._space.size), np.int16)
        plain = rng.binomial(n, self._unadapted)
        for rows, table in (samples[:plain], self.initial()), (samples[plain:], params):
            self._walk(table["weights"], rows, state=rng.bit_generator.random_raw(1))
        return rng.permutation(samples)

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        """Fit by iterative scaling, since each choice was made among only some of the cells."""
        table, weights = params["weights"], weights * effective_size(weights) / weights.sum()
        for _ in range(REFITS):
            chosen, expected = self._walk(table, samples, weights=weights).tallies
            pull = 1 / (1 + table)  # towards the equal weights, where the draws say little
            table = table * (chosen + PRIOR_DRAWS * pull) / (expected + PRIOR_DRAWS * (1 - pull))
        return {"weights": table}

    def spread(self, params: Parameters) -> float:
        return float(params["weights"].min() / params["weights"].max())

    def log_density(self, params: Parameters, samples: Array) -> Array:
        plain = self._walk(self.initial()["weights"], samples).logs
        if self._unadapted == 1 or (params["weights"] == 1).all():
            return np.asarray(plain)
        adapted = self._walk(params["weights"], samples).logs + np.log1p(-self._unadapted)
        return np.asarray(np.logaddexp(plain + np.log(self._unadapted), adapted))

    def _walk(self, table: Array, samples: Array, state: Any = (), weights: Any = ()) -> Any:
        from cerun.kernels.choosing import Chooser

        chooser = Chooser(
            table,
            np.require(samples, np.int16, ["C", "W"]),
            np.zeros(len(samples)),
            np.array(state, np.uint64),
            np.array(weights, float),
            np.zeros((2, len(table))),
        )
        self._space.build(chooser)
        return chooser
