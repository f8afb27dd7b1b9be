"""Scoring an assignment."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from cerun.common.limits import USUAL_SECONDS, clamped
from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.abilities import FollowsBudget
from cerun.engine.contracts.options import Count, File, SquareMatrix
from cerun.engine.contracts.problem import Answer, Batching, Problem
from cerun.engine.contracts.spaces import Permutations
from cerun.errors import OptionError
from cerun.formats.qaplib import read_qaplib
from cerun.problems.shared.instance_options import FILE_KEYS, InstanceOptions

if TYPE_CHECKING:
    from cerun.problems.qap.local_search import Tables

# A descent is sized for so many iterations.
ITERATIONS, SAMPLE_SIZE, FEWEST_SWAPS = 40, 50, 5
# The time of one swap.
SECONDS_A_PAIR, SECONDS_A_FACILITY = 0.15e-9, 12e-9


class Qap(Problem, FollowsBudget):
    """Give each facility a place, for the least sum of flow times distance."""

    class Options(InstanceOptions):
        alternatives = (FILE_KEYS, ("flows", "distances"))

        instance: File | None = Field(None, description="A QAPLIB file.")
        flows: SquareMatrix | None = Field(None, description="Between facilities.")
        distances: SquareMatrix | None = Field(None, description="Between places.")
        for_local_search = ("effort",)
        effort: Count | None = Field(
            None, description="The local search's swaps a facility. Left out, as suits the budget."
        )

    value_label = "cost"
    solution_label = "places"

    def __init__(self, options: Options) -> None:
        if options.instance is not None:
            self._matrices = read_qaplib(options.read())
        elif options.flows is None or options.distances is None:
            raise OptionError(
                "instance", "missing. Give a file as instance, or flows and distances."
            )
        elif len(options.flows) != len(options.distances):
            raise OptionError(
                "distances", f"expected {len(options.flows)} rows, as the flows have."
            )
        else:
            self._matrices = np.array(options.flows), np.array(options.distances)
        self.space = Permutations(len(self._matrices[0]))
        self._effort, self._is_effort_open = options.effort or FEWEST_SWAPS, not options.effort

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.qap.kernels import assignment_costs

        return assignment_costs(*self._matrices, samples)

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.kernels.random import seed_from
        from cerun.problems.qap.local_search import improve

        return improve(self._tables, samples, self._effort * self.space.size, seed_from(rng))

    @cached_property
    def _tables(self) -> Tables:
        from cerun.problems.qap.local_search import tables_of

        return tables_of(*self._matrices)

    def sized_for(self, seconds: float, local_search: bool, size: int | None) -> dict[str, Any]:
        if not local_search:
            return {}
        n = self.space.size
        if not self._is_effort_open:
            return {"problem": {"effort": self._effort}}
        swap = SECONDS_A_PAIR * n * n + SECONDS_A_FACILITY * n
        affordable = seconds / (ITERATIONS * (size or SAMPLE_SIZE) * n * swap)
        useful = max(n * seconds / USUAL_SECONDS, FEWEST_SWAPS)
        return {"problem": {"effort": max(int(min(affordable, useful, 10**6)), 1)}}

    def with_options(self, options: Mapping[str, Any]) -> Problem:
        sized = copy(self)
        sized._effort = options["effort"]
        return sized

    def batching(self, local_search: bool) -> Batching:
        work = self.space.size**2 * (
            self._effort * self.space.size // 10 + 1 if local_search else 1
        )
        return Batching(clamped(2_000_000 // work, 1, 4096), threads=True, narrow=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        if local_search:
            return {
                "N": SAMPLE_SIZE,
                "rho": 0.2,
                "alpha": 0.5,
                "keep_elite": True,
                "restarts": 4,
                "stop": {"gamma_stall": 3, "best_stall": 30},
            }
        size = clamped(10 * self.space.size**2, 1000, 50_000)
        return {"N": size, "rho": 0.02, "alpha": 0.5, "stop": {"gamma_stall": 5}}

    def describe(self) -> str:
        return counted(self.space.size, "facility", "facilities")

    def answer(self, candidate: Array, value: float) -> Answer:
        return Answer(value, (candidate + 1).tolist())

    def solution_file(self, solution: Any, value: float) -> str:
        return f"{len(solution)} {value}\n{' '.join(map(str, solution))}\n"
