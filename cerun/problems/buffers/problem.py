"""Scoring an allocation."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from cerun.common.limits import clamped
from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, NonNegative, Positive, count_up_to
from cerun.engine.contracts.problem import Batching, Problem
from cerun.engine.contracts.spaces import Allocations
from cerun.errors import OptionError
from cerun.formats.tables.headers import read_table
from cerun.problems.shared.instance_options import FILE_KEYS, InstanceOptions

COLUMNS = {
    "rate": ("rate", "work"),
    "failure": ("failure", "failure_rate"),
    "repair": ("repair", "repair_rate"),
}


class BufferAllocation(Problem):
    """Share places among the gaps of a line of unreliable machines, for the most throughput."""

    class Options(InstanceOptions):
        alternatives = (FILE_KEYS, ("rates", "failure", "repair"))

        instance: File | None = Field(None, description="A table of rate, failure and repair.")
        rates: list[Positive] | None = Field(None, description="Each machine's rate of work.")
        failure: NonNegative | list[NonNegative] = Field(
            0.0, description="The rate, while working."
        )
        repair: Positive | list[Positive] = Field(1.0, description="The rate of repair.")
        places: Annotated[int, *count_up_to(10_000, least=0)] = Field(
            description="How many to share."
        )
        steps: Annotated[int, *count_up_to(10**9)] = Field(
            10_000, description="One simulation's steps for each machine."
        )

    goal = "maximize"
    noisy = True
    value_label = "throughput"
    solution_label = "places"

    def __init__(self, options: Options) -> None:
        self._rates = _load_rates(options)
        machines = self._rates.shape[1]
        if machines < 2:
            raise OptionError("rates", "a line needs two machines or more.")
        self._steps, self._places = options.steps * machines, options.places
        self.space = Allocations(machines - 1, options.places)

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.kernels.random import seed_from
        from cerun.problems.buffers.simulation import throughputs

        return throughputs(self._rates, samples, self._steps, seed_from(rng))

    def batching(self, local_search: bool) -> Batching:
        return Batching(max(1, 500_000 // self._steps), threads=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        size = clamped(5 * self.space.size * self._places, 200, 2000)
        return {
            "N": size,
            "rho": 0.1,
            "alpha": 0.5,
            "stop": {"degenerate": 0.05, "max_iterations": 25},
        }

    def describe(self) -> str:
        return f"{self.space.size + 1} machines, {counted(self._places, 'place')}"


def _load_rates(options: BufferAllocation.Options) -> Array:
    if options.instance is not None:
        table = read_table(options.read(), COLUMNS)
        columns = [table.column(names) for names in COLUMNS.values()]
        table.require_one_unit(columns)
        rates = np.array([table.numbers(column) for column in columns])
        if (wrong := (rates[[0, 2]] <= 0).any(axis=0) | (rates[1] < 0)).any():
            line = table.rows[np.argmax(wrong)][0]
            raise table.file.error(line, "rate and repair must be above 0, and failure 0 or more.")
        return rates
    if options.rates is None:
        raise OptionError("rates", "missing. Give them, or a table as instance.")
    for key in "failure", "repair":
        if isinstance(given := getattr(options, key), list) and len(given) != len(options.rates):
            raise OptionError(key, f"expected {len(options.rates)} rates, found {len(given)}.")
    return np.array(
        np.broadcast_arrays(options.rates, options.failure, options.repair), dtype=float
    )
