"""Chains of 3-opt moves over candidate lists (after Lin and Kernighan, 1973, and Helsgaun, 2000).

A move drops (t2, t1), adds (t2, t3), drops (t4, t3), adds (t4, t5), drops (t6, t5) and closes with
(t6, t1). Where none gains, the most promising one is made all the same, and the chain goes on by
dropping the edge that closed it. For asymmetric distances the only move is the one that reverses
nothing. Only cities whose edges have changed are looked at again (don't-look bits).
"""

from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import inlined, kernel, leaf
from cerun.kernels.random import Seed, shuffle
from cerun.problems.tsp.cycle import Cycle, beside, exchange, steps, take_back, wrapped

# One reversal; two in a row; two segments that change places; or that each turn round.
NO_MOVE, TWO_OPT, TWO_OPT_TWICE, SEGMENT_SWAP, BOTH_TURNED = range(5)
# A gain must be more than this share of the distances that it was summed from.
ROUNDING = 1e-14
# Its kind, t3, t4, t5, t6, and what it gains before it is closed.
Move = tuple[int, int, int, int, int, float]


class Neighbourhood(NamedTuple):
    """Shifted distances, each city's candidates, and the most moves in a chain (`depth`)."""

    distances: Array
    # A row a city, nearest first, and the distances to those.
    candidates: Array
    lengths: Array
    symmetric: bool
    depth: int


@kernel
def improve(near: Neighbourhood, tours: Array, state: Seed) -> Array:
    """New tours from city 0, each shortened until no city is left to start a chain from."""
    count, n = tours.shape
    improved = np.empty((count, n), np.int32)
    order, place, queue = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n, np.uint32)
    cycle = Cycle(order, place, np.empty((3 * near.depth, 2), np.uint32), np.zeros(1, np.int64))
    touched, marks = np.empty(4 * near.depth + 2, np.uint32), np.zeros((2, n), np.bool_)
    for row in range(count):
        for at in range(n):
            order[at] = queue[at] = tours[row, at]
            place[order[at]] = at
        state = shuffle(state, queue)
        way = _descend(near, cycle, queue, touched, marks[0], marks[1])
        # From city 0, and in one of the two directions, so that equal tours are equal arrays.
        if near.symmetric:
            way = 1 if beside(cycle, 0, 1) < beside(cycle, 0, -1) else -1
        for at in range(n):
            improved[row, at] = order[wrapped(place[0] + way * at, n)]
    return improved


@leaf
def _descend(
    near: Neighbourhood, cycle: Cycle, queue: Array, touched: Array, is_idle: Array, in_chain: Array
) -> int:
    """Run chains until no city waits. Returns 1 if the array runs along the tour, -1 if against."""
    n, head, waiting, forwards = len(queue), 0, len(queue), 1
    is_idle[:] = False
    while waiting:
        t2 = queue[head]
        head, waiting, is_idle[t2] = wrapped(head + 1, n), waiting - 1, True
        for side in range(1 + near.symmetric):
            t1 = beside(cycle, t2, -forwards if side else forwards)
            length = _chain(near, cycle, t1, t2, touched, in_chain)
            for city in touched[:length]:
                if is_idle[city]:
                    queue[wrapped(head + waiting, n)], is_idle[city] = city, False
                    waiting += 1
            if length:
                forwards = 1 if beside(cycle, touched[length - 1], 1) == t1 else -1
                break
    return forwards


@inlined
def _chain(
    near: Neighbourhood, cycle: Cycle, t1: int, t2: int, touched: Array, in_chain: Array
) -> int:
    """Shorten the tour, and return the number of cities `touched`; or leave it, and return 0."""
    d, gained, length = near.distances, False, 2
    gain, summed = d[t2, t1], 0.0
    touched[0], touched[1], cycle.logged[0] = t1, t2, 0
    for depth in range(near.depth):
        kind, t3, t4, t5, t6, gain = _best_move(near, cycle, t1, t2, gain, in_chain)
        summed += abs(d[t2, t3]) + abs(d[t4, t3]) + abs(d[t4, t5]) + abs(d[t6, t5]) + abs(gain)
        gained = kind != NO_MOVE and _gains(gain, d[t6, t1], summed)
        if kind == NO_MOVE or (not gained and depth == near.depth - 1):
            break
        _make(cycle, kind, t1, t2, t3, t4, t5, t6)
        in_chain[t2] = True
        for city in (t3, t4, t5, t6):
            touched[length], in_chain[city] = city, True
            length += 1
        if gained:
            break
        t2 = t6
    for city in touched[:length]:
        in_chain[city] = False
    if not gained:
        take_back(cycle)
    return length if gained else 0


@inlined
def _best_move(
    near: Neighbourhood, cycle: Cycle, t1: int, t2: int, gain: float, in_chain: Array
) -> Move:
    """The first move that shortens the tour, or else the one that gains most before it closes."""
    d, candidates, lengths = near.distances, near.candidates, near.lengths
    way = 1 if beside(cycle, t1, 1) == t2 else -1
    best = NO_MOVE, t2, t2, t2, t2, 0.0
    for first in range(candidates.shape[1]):
        t3, gain_1 = candidates[t2, first], gain - lengths[t2, first]
        if gain_1 <= 0:
            break
        reach_3 = steps(cycle, t2, t3, way)
        if t3 == t1 or reach_3 == 1:
            continue
        # Dropping the edge behind t3 turns a segment round, and closes to a tour at once.
        for turns in (True, False):
            if turns and not near.symmetric:
                continue
            t4 = beside(cycle, t3, -way if turns else way)
            open_gain = gain_1 + d[t4, t3]
            if turns and _gains(open_gain, d[t4, t1], open_gain):
                return TWO_OPT, t3, t4, t4, t4, open_gain
            for second in range(candidates.shape[1]):
                t5, gain_2 = candidates[t4, second], open_gain - lengths[t4, second]
                if gain_2 <= 0:
                    break
                inside = steps(cycle, t2, t5, way) < reach_3
                if t5 == t1 or (t5 == t3 if turns else not inside):
                    continue
                for kind in (TWO_OPT_TWICE if turns else SEGMENT_SWAP, BOTH_TURNED):
                    if kind == BOTH_TURNED and (turns or t5 == t2 or not near.symmetric):
                        break
                    t6 = beside(cycle, t5, way if inside and kind != BOTH_TURNED else -way)
                    move = kind, t3, t4, t5, t6, gain_2 + d[t6, t5]
                    if _gains(move[5], d[t6, t1], open_gain):
                        return move
                    if move[5] > best[5] and not (in_chain[t5] and in_chain[t6]) and t6 != t4:
                        best = move
    return best


@inlined
def _gains(gain: float, closing: float, summed: float) -> bool:
    return gain - closing > ROUNDING * (abs(summed) + abs(closing))


@inlined
def _make(cycle: Cycle, kind: int, t1: int, t2: int, t3: int, t4: int, t5: int, t6: int) -> None:
    if kind == SEGMENT_SWAP:
        exchange(cycle, t1, t2, t3, t4)
        exchange(cycle, t1, t3, t6, t5)
        exchange(cycle, t3, t5, t2, t4)
    elif kind == BOTH_TURNED:
        exchange(cycle, t1, t2, t6, t5)
        exchange(cycle, t2, t5, t3, t4)
    else:
        exchange(cycle, t1, t2, t4, t3)
        if kind == TWO_OPT_TWICE:
            exchange(cycle, t1, t4, t6, t5)
