"""Scoring a set of centres."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import Count, Natural
from cerun.engine.contracts.problem import Answer, Batching, Problem
from cerun.engine.contracts.spaces import Reals
from cerun.errors import OptionError
from cerun.problems.shared.instance_options import PointOptions


class Clustering(Problem):
    """Place k centres for the least sum of squared distances from each point to the nearest."""

    class Options(PointOptions):
        clusters: Count = Field(description="k, the number of centres.")
        for_local_search = ("effort",)
        effort: Natural = Field(2, description="The local search's moves for each centre.")

    value_label = "sum of squares"
    solution_label = "centres"

    def __init__(self, options: Options) -> None:
        points, self._count = options.load(), options.clusters
        if self._count > len(points):
            raise OptionError("clusters", f"there are only {counted(len(points), 'point')}.")
        self._columns, self._moves = np.ascontiguousarray(points.T), options.effort * self._count
        mean, std = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-12)
        settings = np.tile(
            [points.min(axis=0) - std, points.max(axis=0) + std, mean, std], self._count
        )
        self.space = Reals(settings.shape[1], *settings)
        self._longest_axis = np.linalg.svd(points - mean, full_matrices=False)[2][0]

    def _centres(self, samples: Array) -> Array:
        return np.array(samples.reshape(len(samples), self._count, -1))

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.clustering.kernels import squared_sums

        return squared_sums(self._columns, self._centres(samples))

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.kernels.random import seed_from
        from cerun.problems.clustering.kernels import improve

        centres = improve(self._columns, self._centres(samples), self._moves, seed_from(rng))
        # Sorted along the first principal axis, so that the fit averages centres that match.
        order = np.argsort(centres @ self._longest_axis, axis=1)
        return np.take_along_axis(centres, order[..., None], axis=1).reshape(samples.shape)

    def batching(self, local_search: bool) -> Batching:
        return Batching(2 if local_search else 64, threads=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        size, patience = (40, 3) if local_search else (min(100 * self.space.size, 5000), 20)
        stop = {"degenerate": None, "best_stall": patience, "max_iterations": 300}
        return {"sampler": "normal", "N": size, "rho": 0.1, "alpha": 0.7, "stop": stop}

    def describe(self) -> str:
        size, count = self._columns.shape
        return f"{counted(count, 'point')} of dimension {size}, {counted(self._count, 'cluster')}"

    def draw(self, axes: Any, solution: Any, details: Mapping[str, Any]) -> None:
        pair = [0, min(1, len(self._columns) - 1)]
        axes.scatter(*self._columns[pair], c=details["labels"], s=6, cmap="tab10")
        axes.plot(*np.array(solution)[:, pair].T, "kx")

    def answer(self, candidate: Array, value: float) -> Answer:
        from cerun.problems.clustering.kernels import assign

        centres, count = self._centres(candidate[None])[0], self._columns.shape[1]
        labels = np.zeros(count, np.int64)
        assign(self._columns, centres, labels, np.empty(count), np.empty(count))
        details = {"sizes": np.bincount(labels, minlength=self._count), "labels": labels + 1}
        return Answer(value, centres, details)
