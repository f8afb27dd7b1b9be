"""Scores purchases, and improves them."""

from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel
from cerun.kernels.random import Seed, shuffle
from cerun.problems.network.exact import exact_unreliability
from cerun.problems.network.links import Links, uncertain_part
from cerun.problems.network.simulation import replicates

# A move must gain more than rounding does.
LEAST_GAIN = 1e-10


class Market(NamedTuple):
    """The links on offer, their costs, the budget, and how a purchase is scored."""

    links: Links
    costs: Array
    budget: float
    # A purchase that reduces to this many nodes is scored exactly; any other by `method`.
    exact_nodes: int
    method: int


@kernel
def judge(market: Market, bought: Array, times: Array) -> tuple[float, float]:
    """The shortfall, which is 0 where the terminals can be connected, and the unreliability."""
    part, columns, connected = uncertain_part(market.links, bought)
    if not connected:
        return _shortfall(market, bought), 1.0
    value = exact_unreliability(part, market.exact_nodes) if market.exact_nodes else np.nan
    if np.isnan(value) and len(times):
        value = replicates(part, times, columns, market.method).sum() / len(times)
    return 0.0, value


@kernel
def _shortfall(market: Market, bought: Array) -> float:
    """1 plus the further cost of reaching each terminal from the first, by Bellman-Ford.

    It ranks purchases that leave terminals apart, which all have an unreliability of 1.
    """
    ends, rates, is_terminal = market.links
    price, beyond = np.full(len(is_terminal), np.inf), 1.0
    price[np.argmax(is_terminal)], changed = 0.0, True
    while changed:
        changed = False
        for link in range(len(bought)):
            cost = np.inf if rates[link] == 0 else 0.0 if bought[link] else market.costs[link]
            for one, other in ((ends[link, 0], ends[link, 1]), (ends[link, 1], ends[link, 0])):
                if price[one] + cost < price[other]:
                    price[other], changed = price[one] + cost, True
    for node in range(len(price)):
        if is_terminal[node] and price[node] < np.inf:
            beyond += price[node]
    return beyond


@kernel
def judge_all(market: Market, samples: Array, times: Array) -> Array:
    """Two rows: unreliabilities and shortfalls. `times` has a matrix for each sample."""
    scores = np.empty((2, len(samples)))
    for row in range(len(samples)):
        scores[1, row], scores[0, row] = judge(market, samples[row], times[row])
    return scores


@kernel
def improve(market: Market, samples: Array, times: Array, tries: int, state: Seed) -> Array:
    """Add and swap links while that gains, then drop those that do nothing.

    A sample's neighbours share its `times` (common random numbers), so noise does not rank them.
    """
    improved, costs = samples.copy(), market.costs
    for row in range(len(samples)):
        bought = improved[row]
        shortfall, value = judge(market, bought, times[row])
        tried, gained = 0, True
        while gained and tried < tries:
            gained, moves = False, _moves(costs, market.budget, bought)
            state = shuffle(state, moves[0])
            state = shuffle(state, moves[1])
            for move in np.concatenate(moves)[: tries - tried]:
                new, old = divmod(move, len(costs))
                bought[old], bought[new], tried = 0, 1, tried + 1
                after = judge(market, bought, times[row])
                if after < (shortfall, value * (1 - LEAST_GAIN)):
                    (shortfall, value), gained = after, True
                    break
                bought[old], bought[new] = 1, 0
            for old in range(len(costs) if not gained and not shortfall else 0):
                if bought[old] and costs[old] > 0 and tried < tries:
                    bought[old], tried = 0, tried + 1
                    is_idle = judge(market, bought, times[row]) == (shortfall, value)
                    bought[old], gained = not is_idle, gained or is_idle
    return improved


@kernel
def _moves(costs: Array, budget: float, bought: Array) -> tuple[Array, Array]:
    """The additions and the swaps that fit, as new * links + old. An addition has old = new."""
    spare, n = budget, len(costs)
    for link in range(n):
        spare -= costs[link] if bought[link] else 0.0
    additions = [new * n + new for new in range(n) if not bought[new] and costs[new] <= spare]
    swaps = [
        new * n + old
        for new in range(n)
        for old in range(n if not bought[new] else 0)
        if bought[old] and costs[old] > 0 and costs[new] <= spare + costs[old]
    ]
    return np.array(additions), np.array(swaps)
