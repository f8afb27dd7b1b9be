"""Scoring a cut."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from cerun.common.limits import clamped
from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.problem import Answer, Batching, Problem
from cerun.engine.contracts.spaces import Binary, Choices
from cerun.problems.maxcut.options import MaxCutOptions, load_graph
from cerun.problems.shared.exact_sums import in_whole_units

# The annealing's first and last temperature, over the typical gain of a move in a random cut.
# It starts cool enough to keep the structure of the sample that it was given.
TEMPERATURES = (0.35, 0.1)


class MaxCut(Problem):
    """Split a graph's nodes into sides so that the edges between sides weigh most."""

    Options = MaxCutOptions  # type: ignore[assignment]
    goal = "maximize"
    value_label = "cut weight"
    solution_label = "sides"

    def __init__(self, options: MaxCutOptions) -> None:
        self._graph = graph = load_graph(options)
        self._parts = options.parts
        self.space = (
            Binary(graph.size, interchangeable=True)
            if options.parts == 2
            else Choices(graph.size, options.parts, interchangeable=True)
        )
        is_link = graph.ends[:, 0] != graph.ends[:, 1]
        self._ends = np.ascontiguousarray(graph.ends[is_link], dtype=np.uint32)
        self._weights, self._scale = in_whole_units(graph.weights[is_link])
        self.bound = float(self._weights[self._weights > 0].sum()) / self._scale
        linked_nodes = max(1, len(np.unique(self._ends)))
        typical_gain = np.sqrt(4 / options.parts * np.square(self._weights).sum() / linked_nodes)
        self._temperatures = typical_gain * np.linspace(*TEMPERATURES, options.effort)

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.maxcut.kernels import cut_weights

        return cut_weights(self._ends, self._weights, np.ascontiguousarray(samples.T)) / self._scale

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.kernels.random import seed_from
        from cerun.problems.maxcut.kernels import improve

        return improve(*self._adjacency, self._parts, self._temperatures, samples, seed_from(rng))

    @cached_property
    def _adjacency(self) -> tuple[Array, Array, Array]:
        tails, heads = self._ends.ravel(), self._ends[:, ::-1].ravel()
        order = np.argsort(tails, kind="stable")
        starts = np.searchsorted(tails[order], np.arange(self.space.size + 1)).astype(np.uint64)
        return starts, heads[order], np.repeat(self._weights, 2)[order]

    def batching(self, local_search: bool) -> Batching:
        visits = self.space.size * (len(self._temperatures) + 10)
        return Batching(
            clamped(500_000 // visits, 1, 16) if local_search else 256, threads=True, narrow=True
        )

    def recommended(self, local_search: bool) -> dict[str, Any]:
        name = "bernoulli" if self._parts == 2 else "categorical"
        if local_search:
            sampler = {"name": name, "labels": "align"}
            return {
                "sampler": sampler,
                "N": 100,
                "rho": 0.1,
                "alpha": 0.5,
                "stop": {"best_stall": 10},
            }
        size = clamped(5 * self.space.size, 1000, 10_000)
        # Pinning one node breaks the symmetry of the sides only in a small graph. In a large one
        # the other nodes often converge to the mirror image, with that node on the wrong side.
        sampler = {"name": name, "labels": "pin" if self.space.size <= 20 else "free"}
        return {
            "sampler": sampler,
            "N": size,
            "rho": 0.1,
            "alpha": 0.7,
            "stop": {"gamma_stall": 10},
        }

    def describe(self) -> str:
        return f"{counted(self.space.size, 'node')}, {counted(len(self._weights), 'edge')}"

    def answer(self, candidate: Array, value: float) -> Answer:
        """Sides are numbered from 1 as they first appear; of two, the second is written 0."""
        _, firsts, groups = np.unique(candidate, return_index=True, return_inverse=True)
        sides = np.argsort(np.argsort(firsts))[groups] + 1
        details: dict[str, Any] = {"sizes": np.bincount(sides, minlength=self._parts + 1)[1:]}
        if self._graph.names:
            details["nodes"] = self._graph.names
        return Answer(value, (sides % 2 if self._parts == 2 else sides).tolist(), details)

    def solution_file(self, solution: Any, value: float) -> str:
        names = self._graph.names or range(1, self.space.size + 1)
        return "".join(f"{name} {side}\n" for name, side in zip(names, solution, strict=True))
