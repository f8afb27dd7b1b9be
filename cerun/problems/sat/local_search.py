"""Local search with clause weights.

It flips the variable that lowers the weight of falsified clauses most. Where none does, those
clauses grow heavier until one will, and now and then all raised weights fall back a step
(after PAWS, the pure additive weighting scheme of Thornton, Pham, Bain and Ferreira, 2004).
Soft clauses grow only while every hard clause holds.
"""

from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import inlined, kernel, leaf
from cerun.kernels.random import Seed, below
from cerun.problems.sat.clauses import Clauses

# Raised weights fall back a step after this many raises.
RAISES_A_DECAY = 10
# The next flip is the best variable of at most this many falsified clauses.
CLAUSES_LOOKED_AT = 24
# The chance of making a flip that gains nothing (a flat move), in place of raising weights.
SIDEWAYS_PERCENT = 15


class Walk(NamedTuple):
    """An assignment, with incremental counts, so that a flip visits only its variable's clauses."""

    values: Array
    weights: Array
    # What flipping each variable would take off the weight of the falsified clauses.
    gains: Array
    flipped_at: Array
    # Each clause's number of true literals, and the XOR of their variables. Where only one is
    # true, the XOR is that critical variable.
    true_counts: Array
    true_xor: Array
    # The falsified clauses, with each one's place among them, and the clauses of raised weight.
    false_list: Array
    false_slot: Array
    raised: Array
    counts: Array
    cost: Array


# The entries of `counts`: falsified clauses, the hard ones among them, and raised clauses.
FALSE, BROKEN, RAISED = range(3)


@kernel
def improve(clauses: Clauses, steps: Array, samples: Array, flips: int, state: Seed) -> Array:
    """The best assignment on a walk from each sample. A weight moves by its clause's step."""
    best, size = samples.copy(), samples.shape[1]
    for row in range(len(samples)):
        tables = np.zeros((5, len(steps)), np.uint32)
        walk = Walk(
            values=best[row].copy(),
            weights=steps.copy(),
            gains=np.zeros(size, np.int64),
            flipped_at=np.zeros(size, np.int64),
            true_counts=tables[0],
            true_xor=tables[1],
            false_list=tables[2],
            false_slot=tables[3],
            raised=tables[4],
            counts=np.zeros(3, np.int64),
            cost=np.zeros(1),
        )
        state = _follow(clauses, steps, walk, best[row], flips, state)
    return best


@leaf
def _follow(
    clauses: Clauses, steps: Array, walk: Walk, best: Array, flips: int, state: Seed
) -> Seed:
    _count_clauses(clauses, walk)
    record, raises = (walk.counts[BROKEN], walk.cost[0]), 0
    for step in range(1, flips + 1):
        if not walk.counts[FALSE]:
            break
        state, offset = below(state, walk.counts[FALSE])
        chosen = _best_variable(clauses, walk, offset)
        state, percent = below(state, 100)
        if walk.gains[chosen] < 0 or (walk.gains[chosen] == 0 and percent >= SIDEWAYS_PERCENT):
            _raise_weights(clauses, steps, walk)
            raises += 1
            if raises % RAISES_A_DECAY == 0:
                _lower_weights(clauses, steps, walk)
            continue
        _flip(clauses, walk, chosen)
        walk.flipped_at[chosen] = step
        if (walk.counts[BROKEN], walk.cost[0]) < record:
            record = (walk.counts[BROKEN], walk.cost[0])
            for variable in range(len(best)):
                best[variable] = walk.values[variable]
    return state


@inlined
def _count_clauses(clauses: Clauses, walk: Walk) -> None:
    literals, starts = clauses.literals, clauses.starts
    for clause in range(len(walk.weights)):
        for at in range(starts[clause], starts[clause + 1]):
            if walk.values[literals[at] >> 1] != literals[at] & 1:
                walk.true_counts[clause] += 1
                walk.true_xor[clause] ^= literals[at] >> 1
        _credit(clauses, walk, clause, walk.weights[clause])
        if walk.true_counts[clause] == 0 and starts[clause + 1] > starts[clause]:
            _list_as_false(clauses, walk, clause)


@inlined
def _best_variable(clauses: Clauses, walk: Walk, offset: int) -> int:
    """Of equal gains, the one that was flipped longest ago."""
    literals, starts, count = clauses.literals, clauses.starts, walk.counts[FALSE]
    gains, flipped_at = walk.gains, walk.flipped_at
    chosen: int = literals[starts[walk.false_list[offset]]] >> 1
    for slot in range(offset, offset + min(count, CLAUSES_LOOKED_AT)):
        clause = walk.false_list[slot - (count if slot >= count else 0)]
        for at in range(starts[clause], starts[clause + 1]):
            variable = literals[at] >> 1
            if (gains[variable], flipped_at[chosen]) > (gains[chosen], flipped_at[variable]):
                chosen = variable
    return chosen


@inlined
def _raise_weights(clauses: Clauses, steps: Array, walk: Walk) -> None:
    for slot in range(walk.counts[FALSE]):
        clause = walk.false_list[slot]
        if clauses.hard[clause] or not walk.counts[BROKEN]:
            if walk.weights[clause] == steps[clause]:
                walk.raised[walk.counts[RAISED]] = clause
                walk.counts[RAISED] += 1
            walk.weights[clause] += steps[clause]
            _credit(clauses, walk, clause, steps[clause])


@inlined
def _lower_weights(clauses: Clauses, steps: Array, walk: Walk) -> None:
    for slot in range(walk.counts[RAISED] - 1, -1, -1):
        clause = walk.raised[slot]
        walk.weights[clause] -= steps[clause]
        _credit(clauses, walk, clause, -steps[clause])
        if walk.weights[clause] == steps[clause]:
            walk.counts[RAISED] -= 1
            walk.raised[slot] = walk.raised[walk.counts[RAISED]]


@inlined
def _flip(clauses: Clauses, walk: Walk, variable: int) -> None:
    occurrences, starts = clauses.occurrences, clauses.occurrence_starts
    now_true, gain = 2 * variable + walk.values[variable], walk.gains[variable]
    walk.values[variable] ^= 1
    for at in range(starts[now_true], starts[now_true + 1]):
        clause = occurrences[at]
        _credit(clauses, walk, clause, -walk.weights[clause])
        walk.true_counts[clause] += 1
        walk.true_xor[clause] ^= variable
        if walk.true_counts[clause] == 1:
            _list_as_true(clauses, walk, clause)
    for at in range(starts[now_true ^ 1], starts[(now_true ^ 1) + 1]):
        clause = occurrences[at]
        walk.true_counts[clause] -= 1
        walk.true_xor[clause] ^= variable
        _credit(clauses, walk, clause, walk.weights[clause])
        if walk.true_counts[clause] == 0:
            _list_as_false(clauses, walk, clause)
    walk.gains[variable] = -gain


@inlined
def _list_as_false(clauses: Clauses, walk: Walk, clause: int) -> None:
    walk.false_list[walk.counts[FALSE]], walk.false_slot[clause] = clause, walk.counts[FALSE]
    walk.counts[FALSE] += 1
    walk.counts[BROKEN] += clauses.hard[clause]
    walk.cost[0] += clauses.costs[clause]


@inlined
def _list_as_true(clauses: Clauses, walk: Walk, clause: int) -> None:
    walk.counts[FALSE] -= 1
    walk.counts[BROKEN] -= clauses.hard[clause]
    walk.cost[0] -= clauses.costs[clause]
    last = walk.false_list[walk.counts[FALSE]]
    walk.false_list[walk.false_slot[clause]], walk.false_slot[last] = last, walk.false_slot[clause]


@inlined
def _credit(clauses: Clauses, walk: Walk, clause: int, weight: int) -> None:
    """Any flip in a false clause gains its weight; flipping its one true literal loses it."""
    if walk.true_counts[clause] == 0:
        for at in range(clauses.starts[clause], clauses.starts[clause + 1]):
            walk.gains[clauses.literals[at] >> 1] += weight
    elif walk.true_counts[clause] == 1:
        walk.gains[walk.true_xor[clause]] -= weight
