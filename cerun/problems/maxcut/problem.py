"""Scoring a cut."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cerun.common.limits import USUAL_SECONDS, clamped
from cerun.common.wording import counted, to_digits
from cerun.engine.arrays import Array
from cerun.engine.contracts.abilities import FollowsBudget
from cerun.engine.contracts.problem import Answer, Batching, Problem
from cerun.engine.contracts.spaces import Binary, Choices
from cerun.problems.maxcut.options import MaxCutOptions, load_graph
from cerun.problems.shared.exact_sums import in_whole_units

if TYPE_CHECKING:
    from cerun.problems.maxcut.local_search import Annealer

# A descent is sized for so many iterations. A candidate gets at most so many sweeps for each node.
ITERATIONS, SWEEPS_A_NODE, FEWEST_SWEEPS = 25, 10, 30
SAMPLE_SIZE, PLAIN_SWEEPS = 64, 200


class MaxCut(Problem, FollowsBudget):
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
        self._is_effort_open = options.effort is None
        self._sweeps = PLAIN_SWEEPS if options.effort is None else options.effort

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.maxcut.kernels import cut_weights

        return cut_weights(self._ends, self._weights, np.ascontiguousarray(samples.T)) / self._scale

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        return self._annealer.improve(samples, self._sweeps, rng)

    @cached_property
    def _annealer(self) -> Annealer:
        from cerun.problems.maxcut.local_search import Annealer

        return Annealer(self.space.size, self._ends, self._weights, self._parts)

    def batching(self, local_search: bool) -> Batching:
        return Batching(self._annealer.rows if local_search else 256, threads=True, narrow=True)

    def sized_for(self, seconds: float, local_search: bool, size: int | None) -> dict[str, Any]:
        if not local_search:
            return {}
        sweep = self._annealer.seconds_a_sweep(size or SAMPLE_SIZE)
        affordable = int(to_digits(seconds / (ITERATIONS * sweep), 2))
        useful = max(SWEEPS_A_NODE * self.space.size * seconds / USUAL_SECONDS, PLAIN_SWEEPS)
        suited = clamped(affordable, FEWEST_SWEEPS, int(min(useful, 10**7)))
        return {"problem": {"effort": suited if self._is_effort_open else self._sweeps}}

    def with_options(self, options: Mapping[str, Any]) -> Problem:
        sized = copy(self)
        sized._sweeps = options["effort"]
        return sized

    def recommended(self, local_search: bool) -> dict[str, Any]:
        name = "bernoulli" if self._parts == 2 else "categorical"
        if local_search:
            return {
                "sampler": {"name": name, "labels": "align"},
                "N": SAMPLE_SIZE,
                "rho": 0.1,
                "alpha": 0.9,
                "keep_elite": True,
                "restarts": 2,
                "stop": {"gamma_stall": 3, "best_stall": 8},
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
