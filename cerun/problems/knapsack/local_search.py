"""Repairs and fills a knapsack in the order of pseudo-utility (after Chu and Beasley, 1998)."""

from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import inlined, kernel, leaf

# Exchanges are tried between this many of the worst chosen items and of the best others.
EXCHANGED = 10


class Stock(NamedTuple):
    """The items as kernels read them. Each row of `orders` ranks them, best first."""

    profits: Array
    # A row an item, and a column a constraint, the tightest first.
    weights: Array
    orders: Array


@kernel
def improve(stock: Stock, samples: Array, slacks: Array) -> Array:
    """Drop the worst items until the choice fits, add the best that still do, then exchange."""
    improved, sides = samples.copy(), np.empty((2, samples.shape[1] + 1), np.uint32)
    for row in range(len(samples)):
        order = stock.orders[row % len(stock.orders)]
        _improve_one(stock, order, improved[row], slacks[row], sides[0], sides[1])
    return improved


@leaf
def _improve_one(
    stock: Stock, order: Array, chosen: Array, slack: Array, inside: Array, outside: Array
) -> None:
    ins, outs = _split(order, chosen, inside, outside)
    _drop(stock, inside[:ins], chosen, slack)
    while True:
        ins, outs = _split(order, chosen, inside, outside)
        if _add(stock, outside[:outs], chosen, slack):
            ins, outs = _split(order, chosen, inside, outside)
        worst, best = inside[max(ins - EXCHANGED, 0) : ins], outside[: min(outs, EXCHANGED)]
        if not _exchange(stock, worst, best, chosen, slack):
            return


@inlined
def _split(order: Array, chosen: Array, inside: Array, outside: Array) -> tuple[int, int]:
    """List the chosen items and the others, best first, without a branch to mispredict."""
    ins = 0
    for rank in range(len(order)):
        inside[np.uint32(ins)] = outside[np.uint32(rank - ins)] = order[rank]
        ins += chosen[order[rank]]
    return ins, len(order) - ins


@inlined
def _toggle(stock: Stock, chosen: Array, slack: Array, item: int) -> None:
    sign = 1.0 if chosen[item] else -1.0
    for limit in range(len(slack)):
        slack[limit] += sign * stock.weights[item, limit]
    chosen[item] ^= 1


@inlined
def _drop(stock: Stock, inside: Array, chosen: Array, slack: Array) -> None:
    for rank in range(len(inside) - 1, -1, -1):
        overfull = False
        for limit in range(len(slack)):
            overfull |= slack[limit] < 0
            if (slack[limit] < 0) & (stock.weights[inside[rank], limit] > 0):
                _toggle(stock, chosen, slack, inside[rank])
                break
        if not overfull:
            return


@inlined
def _add(stock: Stock, outside: Array, chosen: Array, slack: Array) -> bool:
    added, weights, second = False, stock.weights, min(1, len(slack) - 1)
    for item in outside:
        fits = (weights[item, 0] <= slack[0]) & (weights[item, second] <= slack[second])
        if fits & (stock.profits[item] > 0):
            for limit in range(len(slack)):
                fits &= weights[item, limit] <= slack[limit]
            if fits:
                _toggle(stock, chosen, slack, item)
                added = True
    return added


@inlined
def _exchange(stock: Stock, worst: Array, best: Array, chosen: Array, slack: Array) -> bool:
    """Make the best exchange of one of the worst items inside for one of the best outside."""
    profits, weights, second = stock.profits, stock.weights, min(1, len(slack) - 1)
    best_gain, leaving, entering = 0.0, 0, 0
    for old in worst[::-1]:
        room_1, room_2 = slack[0] + weights[old, 0], slack[second] + weights[old, second]
        for new in best:
            # The two tightest constraints turn most pairs away, in one branch.
            fits = (weights[new, 0] <= room_1) & (weights[new, second] <= room_2)
            if fits & (profits[new] - profits[old] > best_gain):
                for limit in range(len(slack)):
                    fits &= weights[new, limit] - weights[old, limit] <= slack[limit]
                if fits:
                    best_gain, leaving, entering = profits[new] - profits[old], old, new
    if best_gain:
        _toggle(stock, chosen, slack, leaving)
        _toggle(stock, chosen, slack, entering)
    return best_gain > 0
