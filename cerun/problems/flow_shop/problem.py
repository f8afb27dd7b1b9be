"""Scoring an order of jobs."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from cerun.common import limits
from cerun.common.limits import clamped
from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, Label, Matrix
from cerun.engine.contracts.problem import Answer, Batching, Problem
from cerun.engine.contracts.spaces import Permutations
from cerun.errors import OptionError
from cerun.formats.flow_shops import read_flow_shops, read_time_table
from cerun.problems.shared.bundles import BundleOptions, picked
from cerun.problems.shared.instance_options import FILE_KEYS


class FlowShop(Problem):
    """Order jobs that pass the same machines in turn, so that the last one ends soonest."""

    class Options(BundleOptions):
        alternatives = ((*FILE_KEYS, "pick"), ("times",))

        instance: File | None = Field(
            None, description="Taillard's or OR-Library's layout, or a table of jobs."
        )
        pick: Label | None = Field(None, description="One instance of a bundle, from 1.")
        times: Matrix | None = Field(None, description="A row a job, and a time a machine.")

    value_label = "makespan"
    solution_label = "order"

    def __init__(self, options: Options) -> None:
        self._times, self._names = _load_times(options)
        if (self._times < 0).any():
            raise OptionError("instance" if options.instance else "times", "a time is below 0.")
        limits.require_at_most(len(self._times), limits.MATRIX_ROWS, "The number of jobs")
        self.space = Permutations(len(self._times))

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.flow_shop.kernels import makespans

        return makespans(self._times, np.argsort(samples))

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.kernels.random import seed_from
        from cerun.problems.flow_shop.kernels import improve

        return np.argsort(improve(self._times, np.argsort(samples), seed_from(rng)))

    def batching(self, local_search: bool) -> Batching:
        work = self._times.size * self.space.size
        return Batching(clamped(200_000 // work, 1, 128) if local_search else None, threads=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        size = 300 if local_search else clamped(10 * self.space.size**2, 1000, 50_000)
        return {"N": size, "rho": 0.05, "alpha": 0.5, "stop": {"gamma_stall": 5, "best_stall": 20}}

    def describe(self) -> str:
        return f"{counted(self.space.size, 'job')}, {counted(self._times.shape[1], 'machine')}"

    def answer(self, candidate: Array, value: float) -> Answer:
        order = np.argsort(candidate)
        details = {"jobs": [self._names[job] for job in order]} if self._names else {}
        return Answer(value, (order + 1).tolist(), details)


def _load_times(options: FlowShop.Options) -> tuple[Array, list[str] | None]:
    if options.instance is None:
        if options.times is None:
            raise OptionError("instance", "missing. Give a file as instance, or times.")
        return np.array(options.times), None
    if (file := options.read()).is_table:
        return picked([read_time_table(file)], {}, options.pick)
    return picked(read_flow_shops(file), {}, options.pick), None
