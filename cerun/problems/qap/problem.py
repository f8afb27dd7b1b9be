"""Scoring an assignment."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from cerun.common.limits import clamped
from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import Count, File, SquareMatrix
from cerun.engine.contracts.problem import Answer, Batching, Problem
from cerun.engine.contracts.spaces import Permutations
from cerun.errors import OptionError
from cerun.formats.qaplib import read_qaplib
from cerun.problems.shared.instance_options import FILE_KEYS, InstanceOptions


class Qap(Problem):
    """Give each facility a place, for the least sum of flow times distance."""

    class Options(InstanceOptions):
        alternatives = (FILE_KEYS, ("flows", "distances"))

        instance: File | None = Field(None, description="A QAPLIB file.")
        flows: SquareMatrix | None = Field(None, description="Between facilities.")
        distances: SquareMatrix | None = Field(None, description="Between places.")
        for_local_search = ("effort",)
        effort: Count = Field(5, description="The local search's swaps for each facility.")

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
        self._swaps = options.effort * self.space.size

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.qap.kernels import assignment_costs

        return assignment_costs(*self._matrices, samples)

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.kernels.random import seed_from
        from cerun.problems.qap.kernels import improve

        return improve(*self._matrices, samples, self._swaps, seed_from(rng))

    def batching(self, local_search: bool) -> Batching:
        work = self.space.size**2 * (self._swaps if local_search else 1)
        return Batching(clamped(2_000_000 // work, 1, 4096), threads=True, narrow=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        if local_search:
            return {
                "N": 200,
                "rho": 0.1,
                "alpha": 0.5,
                "stop": {"gamma_stall": 3, "best_stall": 10},
            }
        size = clamped(10 * self.space.size**2, 1000, 50_000)
        return {"N": size, "rho": 0.02, "alpha": 0.5, "stop": {"gamma_stall": 5}}

    def describe(self) -> str:
        return counted(self.space.size, "facility", "facilities")

    def answer(self, candidate: Array, value: float) -> Answer:
        return Answer(value, (candidate + 1).tolist())

    def solution_file(self, solution: Any, value: float) -> str:
        return f"{len(solution)} {value}\n{' '.join(map(str, solution))}\n"
