"""Scoring a choice of items."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cerun.common.limits import clamped
from cerun.common.wording import counted, to_digits
from cerun.engine.arrays import Array
from cerun.engine.contracts.abilities import Countable, FollowsBudget
from cerun.engine.contracts.options import Idle
from cerun.engine.contracts.problem import Answer, Batching, Problem, Scores
from cerun.engine.contracts.spaces import Binary
from cerun.problems.knapsack.options import KnapsackOptions, load_items
from cerun.problems.knapsack.relaxation import (
    Prices,
    by_pseudo_utility,
    dantzig_bound,
    lp_prices,
    row_sizes,
)
from cerun.problems.knapsack.start import starting_chances
from cerun.problems.shared.exact_sums import in_whole_units, narrowest_exact

if TYPE_CHECKING:
    from cerun.problems.knapsack.local_search import Stock

# Up to the first, a search finds its own way from even chances. Above the second, one without local
# search keeps its elite.
FEW_ITEMS, MANY_ITEMS = 120, 500
# A descent is sized for so many iterations, and an item of a candidate takes so many seconds.
ITERATIONS, SECONDS_AN_ITEM = 300, 3e-9
ITERATIONS_IF_IMPROVED, SECONDS_IF_IMPROVED = 40, 20e-9


class Knapsack(Problem, Countable, FollowsBudget):
    """Choose items for the largest profit within one or more capacities."""

    Options = KnapsackOptions  # type: ignore[assignment]
    commands = ("solve", "count")
    goal = "maximize"
    value_label = "profit"
    solution_label = None

    def __init__(self, options: KnapsackOptions) -> None:
        self._items, capacities = load_items(options)
        self.space = Binary(len(self._items.profits), likely=self._starting_chances)
        self._counts_violations = options.penalty == "count"
        self._profits, self._profit_scale = in_whole_units(self._items.profits)
        scaled = [in_whole_units(row) for row in np.column_stack([self._items.weights, capacities])]
        limits = np.array([row for row, _ in scaled])
        self._weights, self._capacities = limits[:, :-1], limits[:, -1]
        self._weight_scales = np.array([scale for _, scale in scaled])
        # One matrix product gives the profit and every excess. The last column is the offset.
        table = np.vstack([np.append(self._profits, 0), limits])
        table[:, -1] *= -1
        self._table = narrowest_exact(table)
        self._row_sizes = row_sizes(limits)
        self._penalty = float(np.abs(self._items.profits).sum())

    @cached_property
    def bound(self) -> float | None:  # type: ignore[override]
        """Dantzig's, where there are more than a few items."""
        if self.space.size <= FEW_ITEMS:
            return None
        most = dantzig_bound(self._profits, np.column_stack([self._weights, self._capacities]))
        return None if most is None else most / self._profit_scale

    @cached_property
    def _prices(self) -> Prices:
        return lp_prices(self._profits, self._weights, self._capacities)

    def _starting_chances(self) -> Array:
        priced_weights = self._prices.priced_weights
        return starting_chances(self._profits, self._weights, self._capacities, priced_weights)

    def counted_set(self) -> Problem:
        from cerun.problems.knapsack.counting import FeasibleKnapsacks

        return FeasibleKnapsacks(self._weights, self._capacities, self.describe())

    def _sums(self, samples: Array) -> Array:
        """A column a sample: its profit, and then how far it is over each capacity."""
        sums: Array = self._table[:, :-1] @ samples.astype(self._table.dtype).T
        sums += self._table[:, -1:]
        return sums

    def score(self, samples: Array, rng: np.random.Generator) -> Scores:
        sums = self._sums(samples)
        profits, excess = sums[0].astype(float) / self._profit_scale, sums[1:]
        if self._counts_violations:
            violations = np.count_nonzero(excess > 0, axis=0).astype(float)
            return Scores(profits - self._penalty * violations, violations)
        violations = np.einsum("i,ij->j", 1 / self._row_sizes, np.maximum(excess, 0))
        return Scores(np.where(violations > 0, -self._penalty * violations, profits), violations)

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.knapsack.local_search import improve

        stock, tightest = self._stock
        slacks = np.negative(self._sums(samples)[1 + tightest].T, dtype=float, order="C")
        return improve(stock, samples, slacks)

    @cached_property
    def _stock(self) -> tuple[Stock, Array]:
        """The items for the local search, and the order of its constraints."""
        from cerun.problems.knapsack.local_search import Stock

        orders = by_pseudo_utility(self._profits, self._prices.priced_weights)
        tightest = np.argsort(-self._prices.duals, kind="stable")
        weights = np.ascontiguousarray(self._weights[tightest].T)
        return Stock(self._profits, weights, orders.astype(np.uint32)), tightest

    def batching(self, local_search: bool) -> Batching:
        return Batching(256 if local_search else None, threads=local_search, narrow=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        n = self.space.size
        size = clamped(50 * n, 500, 5000) if local_search else clamped(80 * n, 1000, 10_000)
        stop = {"gamma_stall": 2 if local_search else 10}
        sampler = {"name": "bernoulli", "p": 0.5 if n <= FEW_ITEMS else "auto"}
        settings = {"sampler": sampler, "N": size, "rho": 0.05, "alpha": 0.5, "stop": stop}
        # Near the optimum of many items, most draws are over capacity or far below it.
        is_kept = n > MANY_ITEMS and not local_search
        kept = {
            "N": 2000,
            "rho": 0.1,
            "alpha": 0.7,
            "keep_elite": True,
            "stop": stop | {"best_stall": 150},
        }
        return settings | (kept if is_kept else {})

    def sized_for(self, seconds: float, local_search: bool, size: int | None) -> dict[str, Any]:
        an_item = (
            ITERATIONS_IF_IMPROVED * SECONDS_IF_IMPROVED
            if local_search
            else ITERATIONS * SECONDS_AN_ITEM
        )
        affordable = int(to_digits(seconds / (an_item * self.space.size), 1))
        return {"N": clamped(affordable, 200, self.recommended(local_search)["N"])}

    def with_options(self, options: Mapping[str, Any]) -> Problem:
        return self

    def idle_options(self) -> list[Idle]:
        """`weight_order`, where the file leaves no doubt."""
        idle = Idle("problem.weight_order", "the file has a row an item", ("problem.instance",))
        return [idle] if self._items.has_rows_by_item else []

    def describe(self) -> str:
        title = f"{self._items.title}, " if self._items.title else ""
        constraints = counted(len(self._weights), "constraint")
        return f"{title}{counted(self.space.size, 'item')}, {constraints}"

    def answer(self, candidate: Array, value: float) -> Answer:
        chosen = np.flatnonzero(candidate)
        profit = float(self._profits[chosen].sum()) / self._profit_scale
        slack = (self._capacities - self._weights[:, chosen].sum(axis=1)) / self._weight_scales
        names, constraints = self._items.item_names, self._items.constraint_names
        details = {
            "items": [names[item] for item in chosen] if names else chosen + 1,
            "profit": profit,
            "slack": slack,
        }
        if constraints:
            details["constraints"] = constraints
        return Answer(profit, candidate.tolist(), details)
