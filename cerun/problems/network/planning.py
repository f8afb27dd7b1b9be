"""Which links to buy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from cerun.common.limits import clamped
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import Count, Idle, NonNegative, count_up_to
from cerun.engine.contracts.problem import Answer, Batching, Problem, Scores
from cerun.engine.contracts.spaces import Purchases
from cerun.problems.network import options as network
from cerun.problems.network.picture import draw_network
from cerun.problems.network.topology import least_connecting_cost, useful_links
from cerun.problems.shared.exact_sums import in_whole_units

# Up to this size every purchase is scored exactly.
ALL_EXACT_NODES = 12
# Above that, a purchase is scored exactly if it reduces to the first number of nodes or fewer.
# Reducing is tried only in networks of at most the second.
CHEAP_EXACT_NODES, WORTH_REDUCING_NODES = 11, 150


class NetworkPlanning(Problem):
    """Buy links within a budget so that the terminals fail to connect least often."""

    class Options(network.NetworkOptions):
        budget: NonNegative = Field(description="What may be spent.")
        replicates: Annotated[int, *count_up_to(10**6)] = Field(
            100, description="Simulations for each score."
        )
        for_local_search = ("effort",)
        effort: Count = Field(200, description="The purchases that one local search may try.")

    value_label = "unreliability"
    solution_label = None

    def __init__(self, options: Options) -> None:
        from cerun.problems.network.purchases import Market
        from cerun.problems.network.simulation import MERGE, METHODS

        self._options = options
        self._edges = edges = network.load_links(options, network.COST | network.RELIABILITY)
        costs = edges.values["cost"]
        edges.require("cost", costs >= 0, "0 or more")
        for_sale = np.isfinite(costs)
        amounts, self._scale = in_whole_units(np.append(costs[for_sale], options.budget))
        costs = np.full(len(edges), np.inf)
        costs[for_sale] = amounts[:-1]
        self.space = Purchases(len(edges), costs, float(amounts[-1]))
        links = network.links_of(edges, options)
        self._evaluator: str = options.evaluator
        exact_nodes = 0
        if options.evaluator in ("auto", "exact"):
            size = network.core_size(links, for_sale.astype(np.uint8), options)
            if options.evaluator == "exact" or size <= ALL_EXACT_NODES:
                self._evaluator, exact_nodes = "exact", network.MOST_EXACT_NODES
            else:
                self._evaluator = "merge"
                exact_nodes = CHEAP_EXACT_NODES if len(edges.nodes) <= WORTH_REDUCING_NODES else 0
        self.noisy = self._evaluator != "exact"
        self.bound = None if self.noisy else 0.0
        method = METHODS.get(self._evaluator, MERGE)
        self._market = Market(links, costs, float(amounts[-1]), exact_nodes, method)

    def score(self, samples: Array, rng: np.random.Generator) -> Scores:
        from cerun.problems.network.purchases import judge_all

        return Scores(*judge_all(self._market, samples, self._times(len(samples), rng)))

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.kernels.random import seed_from
        from cerun.problems.network.purchases import improve

        times = self._times(len(samples), rng)
        return improve(self._market, samples, times, self._options.effort, seed_from(rng))

    def _times(self, count: int, rng: np.random.Generator) -> Array:
        """When each link comes up, in each replicate of each purchase."""
        replicates = self._options.replicates if self.noisy else 0
        times = rng.standard_exponential((count, replicates, self.space.size))
        times /= np.maximum(self._market.links.rates, 1e-300)
        return times

    def batching(self, local_search: bool) -> Batching:
        rows = 200_000 // (self._options.replicates * self.space.size) if self.noisy else 128
        return Batching(1 if local_search else clamped(rows, 1, 128), threads=True, narrow=True)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        size = 500 if self.noisy else clamped(80 * self.space.size, 500, 4000)
        if local_search:
            size = 30 if self.noisy else 100
        stop = {"degenerate": 0.05 if self.noisy else 0.01, "gamma_stall": 5, "max_iterations": 100}
        return {"sampler": "budget", "N": size, "rho": 0.1, "alpha": 0.5, "stop": stop}

    def idle_options(self) -> list[Idle]:
        """Those of a simulation, where there is none."""
        idle = Idle("problem.replicates", "every score is exact", ("problem.evaluator",))
        return [] if self.noisy else [idle]

    def describe(self) -> str:
        return network.describe_network(self._market.links, self.space.size, self._evaluator)

    def draw(self, axes: Any, solution: Any, details: Mapping[str, Any]) -> None:
        draw_network(axes, self._edges, np.array(solution, bool), self._market.links.is_terminal)

    def answer(self, candidate: Array, value: float) -> Answer:
        """A link that cannot carry anything between terminals is not bought."""
        from cerun.problems.network.links import uncertain_part

        (ends, rates, is_terminal), costs = self._market.links, self._market.costs
        bought = candidate.astype(bool)
        connected = uncertain_part(self._market.links, candidate)[2]
        if connected:
            bought = useful_links(ends, bought & (rates > 0), is_terminal) | (costs == 0)
        edges, chosen = self._edges, np.flatnonzero(bought)
        details = {
            "links": chosen + 1,
            "ends": [f"{edges.sources[link]}-{edges.targets[link]}" for link in chosen],
            "cost": costs[chosen].sum() / self._scale,
            "budget": self._options.budget,
        }
        warnings = () if connected else (self._why_not_connected(),)
        return Answer(value, bought.astype(int).tolist(), details, warnings=warnings)

    def _why_not_connected(self) -> str:
        (ends, rates, is_terminal), costs = self._market.links, self._market.costs
        cost, is_exact = least_connecting_cost(
            ends, np.where(rates > 0, costs, np.inf), is_terminal
        )
        price = f"{'' if is_exact else 'at least '}{cost / self._scale:.10g}"
        budget = f"The budget of {self._options.budget:.10g}"
        if np.isinf(cost):
            return (
                f"{budget} cannot connect the terminals, nor can any: no links on offer join them."
            )
        if cost > self._market.budget:
            return f"{budget} cannot connect the terminals: the cheapest way costs {price}."
        return (
            f"{budget} did not connect the terminals in this run, though the cheapest way costs "
            f"{price}. Raise N, or set local_search: true."
        )
