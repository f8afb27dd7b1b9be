"""A tabu search over swaps (after Taillard, 1991), on the processor's vectors.

Every swap's change in cost is kept in a matrix. One swap adds a product of two differences to each
entry, but for those of its own two facilities, which are worked out anew.
"""

from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import inlined, leaf
from cerun.kernels.random import Seed, below
from cerun.kernels.vectors import aligned_zeros, least, load, place_of, store, where_below

WIDTH = 16
NEVER = 2**31 - 1
# A facility may not go back for up to this many steps for each facility that there is.
TENURE = 1.0


class Tables(NamedTuple):
    """Rows are padded with 0 to whole vectors."""

    # Row l of a layer has the flows with facility l, or the distances with place l. There is a
    # layer for each direction, or one for both if either matrix is symmetric.
    flows: Array
    distances: Array
    # m[i, i] + m[j, j] - m[i, j] - m[j, i] of each matrix, for what a pair has between itself.
    flows_within: Array
    distances_within: Array
    # A row of a number that is above any swap's change.
    beyond: Array


def tables_of(a: Array, b: Array) -> Tables:
    """In 32 bits, which is twice as fast, if every change fits. Other sums may wrap round."""
    n = len(a)
    heaviest = min(
        (np.abs(x).sum(axis=0) + np.abs(x).sum(axis=1)).max() * np.ptp(y)
        for x, y in ((a, b), (b, a))
    )
    is_small = max(2 * heaviest, np.abs(a).max(), np.abs(b).max()) < NEVER
    is_whole = is_small and not (a % 1).any() and not (b % 1).any()
    if np.array_equal(a, a.T):
        layers = [a], [b + b.T]
    else:
        layers = ([a + a.T], [b]) if np.array_equal(b, b.T) else ([a.T, a], [b.T, b])

    def padded(values: Array) -> Array:
        room = aligned_zeros((*values.shape[:-1], n + -n % WIDTH), np.int32 if is_whole else float)
        room[..., :n] = values.astype(np.int64) if is_whole else values
        return room

    within = (np.diag(m)[:, None] + np.diag(m) - m - m.T for m in (a, b))
    beyond = padded(np.full(n, NEVER if is_whole else np.inf))
    flows, distances, of_flows, of_distances = (padded(np.array(m)) for m in (*layers, *within))
    return Tables(flows, distances, of_flows, of_distances, beyond)


def improve(tables: Tables, samples: Array, swaps: int, state: Seed) -> Array:
    """The best assignment that a tabu search of `swaps` steps visits from each sample."""
    layers, n, stride = tables.flows.shape
    kind = tables.flows.dtype
    walk = TabuWalk(
        aligned_zeros((n, stride), kind),
        aligned_zeros((n, stride), kind),
        aligned_zeros((n, stride), np.int32),
        aligned_zeros((n, stride), np.int32),
        aligned_zeros((layers, stride), kind),
        aligned_zeros((layers, stride), kind),
        aligned_zeros((layers, stride), kind),
        aligned_zeros((stride,), kind),
        np.empty(n, np.uint32),
    )
    best = samples.astype(np.int32)
    _walk_from_each(tables, walk, best, min(swaps, NEVER // 2), int(TENURE * n) + 1, state)
    return best


class TabuWalk(NamedTuple):
    """Room for one search."""

    # What the flows of facility i would cost from place x, all else staying put.
    costs_at: Array
    # For each pair of facilities: what their swap would change, and the last step that it is tabu.
    changes: Array
    tabu_until: Array
    # The last step at which facility i may not go back to place x.
    barred_until: Array
    # By layer, what the last swap changed: of each facility's flows, of the distances to each
    # place, and of the distances to each facility.
    flow_gaps: Array
    place_gaps: Array
    facility_gaps: Array
    # Each facility's cost where it is, and its place.
    own_costs: Array
    places: Array


@leaf
def _walk_from_each(
    tables: Tables, walk: TabuWalk, best: Array, swaps: int, longest: int, state: Seed
) -> None:
    p, n = walk.places, len(walk.places)
    for row in range(len(best)):
        _begin(tables, walk, best[row])
        # The cost, counted from that of the best assignment so far.
        excess = 0.0
        for step in range(1, swaps + 1):
            record = max(-excess, -tables.beyond[0])
            r, s = _update_and_choose(tables, walk, step, record)
            if r >= 0:
                excess += walk.changes[r, s]
                for facility in (r, s):
                    state, tenure = below(state, longest)
                    walk.barred_until[facility, p[facility]] = step + tenure + 2
            _swap(tables, walk, max(r, 0), max(s, 0))
            if excess < 0:
                excess = 0.0
                for i in range(n):
                    best[row, i] = p[i]


@inlined
def _begin(tables: Tables, walk: TabuWalk, start: Array) -> None:
    layers, n, stride = tables.flows.shape
    for i in range(n):
        walk.places[i] = start[i]
        for x in range(stride):
            walk.costs_at[i, x] = walk.barred_until[i, x] = 0
    for layer in range(layers):
        for i in range(n):
            walk.flow_gaps[layer, i] = walk.facility_gaps[layer, i] = 0
            _add_product(walk.costs_at, tables.flows[layer, i], tables.distances[layer, start[i]])
    for i in range(n):
        walk.own_costs[i] = walk.costs_at[i, start[i]]
    for i in range(n):
        _work_out(tables, walk, i)


@inlined
def _swap(tables: Tables, walk: TabuWalk, r: int, s: int) -> None:
    (layers, n, stride), p = tables.flows.shape, walk.places
    p[r], p[s] = p[s], p[r]
    for layer in range(layers):
        flows, distances = tables.flows[layer], tables.distances[layer]
        for x in range(0, stride, WIDTH):
            gap = load(flows, r * stride + x, WIDTH) - load(flows, s * stride + x, WIDTH)
            store(walk.flow_gaps[layer], x, gap)
            gap = load(distances, p[r] * stride + x, WIDTH)
            store(walk.place_gaps[layer], x, gap - load(distances, p[s] * stride + x, WIDTH))
        _add_product(walk.costs_at, walk.flow_gaps[layer], walk.place_gaps[layer])
        for i in range(np.uint64(n)):
            walk.facility_gaps[layer, i] = walk.place_gaps[layer, p[i]]
    for i in range(np.uint64(n)):
        walk.own_costs[i] = walk.costs_at[i, p[i]]
    for facility in (r, s):
        _work_out(tables, walk, facility)


@inlined
def _add_product(matrix: Array, column: Array, row: Array) -> None:
    n, stride = matrix.shape
    for x in range(0, stride, WIDTH):
        part = load(row, x, WIDTH)
        for i in range(np.uint64(n)):
            at = np.int64(i) * stride + x
            store(matrix, at, load(matrix, at, WIDTH) + part * column[i])


@inlined
def _work_out(tables: Tables, walk: TabuWalk, facility: int) -> None:
    """The swaps of one facility, less what the coming update of all swaps will add."""
    costs_at, changes, tabu_until, barred_until, flow_gaps, _, facility_gaps, own_costs, p = walk
    r, (layers, n, stride) = np.uint64(facility), tables.flows.shape
    place, own = p[r], own_costs[r]
    for j in range(np.uint64(n)):
        within = tables.flows_within[r, j] * tables.distances_within[place, p[j]]
        changes[r, j] = costs_at[r, p[j]] + costs_at[j, place] - own - own_costs[j] + within
        # A swap is tabu if it puts both back.
        tabu_until[r, j] = tabu_until[j, r] = min(barred_until[r, p[j]], barred_until[j, place])
    tabu_until[r, r] = NEVER
    for layer in range(layers):
        u, v = flow_gaps[layer], facility_gaps[layer]
        for x in range(0, stride, WIDTH):
            coming = (load(u, x, WIDTH) - u[r]) * (load(v, x, WIDTH) - v[r])
            store(changes[r], x, load(changes[r], x, WIDTH) + coming)
    for j in range(np.uint64(n)):
        changes[j, r] = changes[r, j]


@inlined
def _update_and_choose(tables: Tables, walk: TabuWalk, step: int, record: float) -> tuple[int, int]:
    """The best swap that is not tabu, or that changes the cost by less than `record` (aspiration).

    Only the vectors that reach the upper triangle are kept up to date. Without a swap, it is -1.
    """
    changes, tabu_until, (layers, n, stride) = walk.changes, walk.tabu_until, tables.flows.shape
    beyond = load(tables.beyond, 0, WIDTH)
    beyond = where_below(beyond, 1, tables.beyond[0], beyond)
    lowest, s = tables.beyond[0], -1
    for x in range(0, stride, WIDTH):
        by_column = beyond
        for layer in range(layers):
            u, v, by_column = walk.flow_gaps[layer], walk.facility_gaps[layer], beyond
            these, those = load(u, x, WIDTH), load(v, x, WIDTH)
            for i in range(np.uint64(min(x + WIDTH, n))):
                at = np.int64(i) * stride + x
                change = load(changes, at, WIDTH) - (these - u[i]) * (those - v[i])
                store(changes, at, change)
                aspiring = where_below(change, record, change, beyond)
                change = where_below(load(tabu_until, at, WIDTH), step, change, aspiring)
                by_column = where_below(change, by_column, change, by_column)
        by_column = where_below(load(tables.beyond, x, WIDTH), 1, beyond, by_column)
        if least(by_column) < lowest:
            lowest = least(by_column)
            s = x + place_of(by_column, lowest)
    for r in range(n if s >= 0 else 0):
        if changes[r, s] == lowest and (tabu_until[r, s] < step or lowest < record):
            return r, s
    return -1, -1
