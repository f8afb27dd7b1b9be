"""The unreliability of a given network."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from cerun.common.limits import clamped
from cerun.common.wording import to_digits
from cerun.engine.arrays import Array
from cerun.engine.contracts.abilities import HasOwnEvent, KnowsMean
from cerun.engine.contracts.options import Count
from cerun.engine.contracts.problem import Batching, Problem
from cerun.engine.contracts.spaces import Exponentials
from cerun.errors import OptionError, RunError
from cerun.problems.network import options as network

CHEAP_EXACT_NODES = 17
SMALLEST = 1e-300
# The default final sample costs about this many visits of a link.
DEFAULT_WORK = 10**10


class NetworkReliability(Problem, HasOwnEvent, KnowsMean):
    """The chance that a network's terminals are not all connected."""

    class Options(network.NetworkOptions):
        links: list[Count] | None = Field(
            None, description="The rows that are built, counted from 1. Left out, all are."
        )

    commands = ("estimate",)
    value_label = "unreliability"
    mean_is_probability = True

    def __init__(self, options: Options) -> None:
        from cerun.problems.network.links import uncertain_part

        first = options.edges[0] if options.edges else ()
        edges = network.load_links(
            options, (network.COST if len(first) > 3 else {}) | network.RELIABILITY
        )
        if options.links and max(options.links) > len(edges):
            raise OptionError("links", f"there is no link {max(options.links)} among {len(edges)}.")
        present = np.full(len(edges), options.links is None, dtype=np.uint8)
        present[[link - 1 for link in options.links or ()]] = 1
        self._links, self._link_count = network.links_of(edges, options), int(present.sum())
        self._part, _, self._connected = uncertain_part(self._links, present)
        self._evaluator: str = options.evaluator
        if options.evaluator in ("auto", "exact"):
            is_cheap = network.core_size(self._links, present, options) <= CHEAP_EXACT_NODES
            self._evaluator = "exact" if is_cheap or options.evaluator == "exact" else "merge"
        # The inputs are the times at which links come up; a space cannot be empty.
        rates = np.maximum(self._part.rates, 1e-300) if len(self._part.rates) else np.ones(1)
        self.space = Exponentials(len(rates), 1 / rates)

    @property
    def _is_trivial(self) -> bool:
        return not self._connected or bool(self._part.is_terminal.sum() == 1)

    def has_exact_mean(self) -> bool:
        return self._is_trivial or self._evaluator == "exact"

    def exact_mean(self) -> float:
        if self._is_trivial:
            return float(not self._connected)
        from cerun.problems.network.exact import exact_unreliability

        value = exact_unreliability(self._part, network.MOST_EXACT_NODES)
        if value < SMALLEST:
            raise RunError(f"The unreliability is above 0 but below the limit of {SMALLEST:g}.")
        return value

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.network.simulation import METHODS, replicates

        columns = np.arange(self.space.size)
        return replicates(self._part, samples, columns, METHODS[self._evaluator])

    def batching(self, local_search: bool) -> Batching:
        return Batching(threads=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        affordable = DEFAULT_WORK // (self.space.size * len(self._links.is_terminal))
        draws = clamped(int(to_digits(affordable, 1)), 2000, 1_000_000)
        return {"N": 10_000, "N1": draws, "stop": {"max_iterations": 0}}

    def describe(self) -> str:
        return network.describe_network(self._links, self._link_count, self._evaluator)
