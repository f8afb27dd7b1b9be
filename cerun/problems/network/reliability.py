"""The unreliability of a given network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from cerun.common.cautions import caution
from cerun.common.limits import clamped
from cerun.common.wording import to_digits
from cerun.engine.arrays import Array
from cerun.engine.contracts.abilities import HasOwnEvent
from cerun.engine.contracts.options import Count, Idle
from cerun.engine.contracts.problem import Batching, Problem
from cerun.engine.contracts.spaces import Exponentials
from cerun.errors import OptionError, RunError
from cerun.problems.network.options import NetworkOptions

SMALLEST = 1e-300
# The default final sample costs about this many visits of a link.
DEFAULT_WORK = 10**10


class NetworkReliability(Problem, HasOwnEvent):
    """The chance that a network's terminals are not all connected."""

    class Options(NetworkOptions):
        links: list[Count] | None = Field(
            None, description="The rows that are built, counted from 1. Left out, all are."
        )

    commands = ("estimate",)
    value_label = "unreliability"

    def __init__(self, options: Options) -> None:
        from cerun.problems.network.assessment import Assessment, too_wide
        from cerun.problems.network.loading import load_network

        self._named = load_network(options, with_costs=False)
        count = len(self._named.edges)
        if options.links and max(options.links) > count:
            raise OptionError("links", f"there is no link {max(options.links)} among {count}.")
        if options.links and len(set(options.links)) < len(options.links):
            caution("problem.links repeats a row, which counts once. It lists rows, not 0 and 1.")
        self._built = np.full(count, options.links is None)
        self._built[[link - 1 for link in options.links or ()]] = True
        self._assessed = Assessment.under(options.evaluator, self._named, self._built)
        self._evaluator: str = options.evaluator
        if options.evaluator == "exact" and self._assessed.exact is None:
            raise too_wide()
        if options.evaluator == "auto":
            self._evaluator = "merge" if self._assessed.exact is None else "exact"
        # The inputs are the times at which elements come up; a space cannot be empty.
        rates = self._assessed.part.rates[self._assessed.part.rates < np.inf]
        rates = np.maximum(rates, 1e-300) if len(rates) else np.ones(1)
        self.space = Exponentials(len(rates), 1 / rates)

    def has_exact_mean(self) -> bool:
        return self._assessed.is_certain or self._evaluator == "exact"

    def exact_mean(self) -> float:
        value = self._assessed.exact
        assert value is not None
        if value < SMALLEST and not self._assessed.is_certain:
            raise RunError(f"The unreliability is above 0 but below the limit of {SMALLEST:g}.")
        return value

    def details_of_mean(self, rng: np.random.Generator) -> Mapping[str, Any]:
        return self._assessed.details(rng)

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.network.simulation import METHODS, columns_of, replicates

        part = self._assessed.part
        return replicates(part, samples, columns_of(part), METHODS[self._evaluator])

    def batching(self, local_search: bool) -> Batching:
        return Batching(threads=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        part = self._assessed.part
        stages = len(part.is_terminal) if self.space.size <= len(part.ends) else self.space.size
        affordable = DEFAULT_WORK // (self.space.size * stages)
        draws = clamped(int(to_digits(affordable, 1)), 2000, 1_000_000)
        return {"N": 10_000, "N1": draws, "stop": {"max_iterations": 0}}

    def idle_options(self) -> list[Idle]:
        """The stand-ins for numbers that the links have."""
        return self._named.idle

    def describe(self) -> str:
        return self._named.describe(int(self._built.sum()), self._evaluator)

    def draw(self, axes: Any, solution: Any, details: Mapping[str, Any]) -> None:
        from cerun.problems.network.picture import draw_network

        draw_network(axes, self._named, self._built, details.get("critical", []))
