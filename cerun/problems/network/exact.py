"""The exact unreliability of a connected network, as a sum of terms that are all positive."""

import math

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel, leaf
from cerun.problems.network.links import Links


@kernel
def exact_unreliability(links: Links, most_nodes: int) -> float:
    """NaN where more than `most_nodes` are left after series and parallel reductions."""
    failed, rates, is_terminal = reduced(links)
    if len(rates) > most_nodes:
        return np.nan
    return failed + (1 - failed) * _by_subsets(rates, is_terminal) if len(rates) else failed


@kernel
def reduced(links: Links) -> tuple[float, Array, Array]:
    """Series and parallel reductions: take out nodes of one or two neighbours.

    Returns the chance that those alone make the network fail, and the rates and terminals left.
    """
    n, is_terminal = len(links.is_terminal), links.is_terminal.copy()
    rates, degrees = np.zeros((n, n)), np.zeros(n, np.int64)
    for link in range(len(links.rates)):
        _join(rates, degrees, links.ends[link, 0], links.ends[link, 1], links.rates[link])
    failed, terminals, changed = 0.0, is_terminal.sum(), True
    while changed and terminals > 1:
        changed = False
        for node in range(n):
            if degrees[node] not in (1, 2) or terminals == 1:
                continue
            one = other = -1
            for neighbour in range(n):
                if rates[node, neighbour] > 0:
                    one, other = neighbour, one
            if other >= 0 and is_terminal[node] and not (is_terminal[one] and is_terminal[other]):
                continue
            if is_terminal[node]:
                failed += (1 - failed) * math.exp(-rates[node].sum())
                terminals -= is_terminal[one]
                is_terminal[one] = True
            if other >= 0:
                through = _in_series(rates[node, one], rates[node, other], is_terminal[node])
                _join(rates, degrees, one, other, through)
            for neighbour in (one, other):
                if neighbour >= 0:
                    rates[node, neighbour] = rates[neighbour, node] = 0
                    degrees[neighbour] -= 1
            degrees[node], changed = 0, True
    left = [node for node in range(n) if degrees[node] and terminals > 1]
    core, core_terminals = np.empty((len(left), len(left))), np.empty(len(left), np.bool_)
    for row, node in enumerate(left):
        core_terminals[row] = is_terminal[node]
        for column, neighbour in enumerate(left):
            core[row, column] = rates[node, neighbour]
    return failed, core, core_terminals


@leaf
def _join(rates: Array, degrees: Array, one: int, other: int, rate: float) -> None:
    if rates[one, other] == 0:
        degrees[one] += 1
        degrees[other] += 1
    # Rates in parallel add. The clamp keeps the sum above 0, which means no link, and finite.
    rates[one, other] = rates[other, one] = min(max(rates[one, other] + rate, 1e-300), 750.0)


@leaf
def _in_series(one: float, other: float, given_either: bool) -> float:
    """The rate of two links in series. Through a terminal, it is given that at least one works."""
    works_1, works_2 = -math.expm1(-one), -math.expm1(-other)
    just_one = works_1 * math.exp(-other) + works_2 * math.exp(-one)
    fails = just_one if given_either else just_one + math.exp(-one - other)
    return math.log1p(works_1 * works_2 / fails)


@kernel
def _by_subsets(rates: Array, is_terminal: Array) -> float:
    """The sum, over the sets A that a terminal reaches and that miss another, of R(A) q(A, rest).

    R(A), the chance that A is connected by its own links, is found without subtraction.
    q(A, B) is the chance that every link between A and B fails. With v the last node of A, and T
    the component of its first node once v is taken out:
    R(A) = sum over T of R(T) R(A - T) (1 - q(T, v)) q(T, A - T - v).
    """
    n = len(rates)
    # The 16th root of the chance that all links within a set fail: the root cannot underflow.
    within, inverse = np.ones(1 << n), np.ones(1 << n)
    connected, attached = np.ones(1 << n), np.zeros(1 << n)
    root_cut = np.ones(1 << n)
    for v in range(n):
        bit = 1 << v
        for node in range(v):
            works, root_fails = -math.expm1(-rates[v, node]), math.exp(-rates[v, node] / 16)
            for subset in range(1 << node):
                attached[subset | 1 << node] = attached[subset] + (1 - attached[subset]) * works
                root_cut[subset | 1 << node] = root_cut[subset] * root_fails
        for rest in range(1, bit):
            within[rest | bit] = within[rest] * root_cut[rest]
            inverse[rest | bit] = 1 / within[rest | bit]
            attached[rest] *= connected[rest]
        for rest in range(1, bit):
            connected[rest | bit] = _split_sum(attached, connected, within, inverse, rest, bit)
    terminals, everything, total = 0, (1 << n) - 1, 0.0
    for node in range(n):
        terminals |= int(is_terminal[node]) << node
    for subset in range(1 << n):
        if subset & terminals & -terminals and subset & terminals != terminals:
            cut = within[everything] * inverse[subset] * inverse[everything ^ subset]
            total += connected[subset] * cut**16
    return min(total, 1.0)


@leaf
def _split_sum(
    attached: Array, connected: Array, within: Array, inverse: Array, rest: int, bit: int
) -> float:
    others = rest & (rest - 1)
    total: float = 0.0
    beyond = others
    while True:
        first = np.uint64(rest ^ beyond)
        cut = within[rest] * inverse[first] * inverse[np.uint64(beyond)]
        total += attached[first] * connected[np.uint64(beyond | bit)] * cut**16
        if not beyond:
            return float(total)
        beyond = (beyond - 1) & others
