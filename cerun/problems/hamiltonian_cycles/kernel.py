"""Builds Hamiltonian cycles. One that meets a dead end is left unfinished."""

import math

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.choosing import MOST_WAYS, Chooser, choose
from cerun.kernels.compiler import kernel


@kernel
def walk_cycles(
    starts: Array,
    heads: Array,
    closes: Array,
    first_forced: int,
    undirected: bool,
    chooser: Chooser,
) -> None:
    """From node 0 along arcs to nodes not yet visited. `closes` marks those with an arc to 0.

    A node from `first_forced` on is taken as soon as it can be.
    """
    n = len(closes)
    all_ways = np.bincount(heads, minlength=n)
    ways, is_free = np.empty(n, np.int64), np.empty(n, np.bool_)
    options, cells, sizes = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64), np.ones(n)
    for row in range(len(chooser.samples)):
        for node in range(n):
            ways[node], is_free[node] = all_ways[node], node > 0
        node, closers, step = 0, closes[1:].sum(), 0
        while step < n - 1:
            count, stranded, forced = 0, -1, -1
            for at in range(starts[node], starts[node + 1]):
                head = heads[at]
                ways[head] -= 1
                is_open = is_free[head] & ((closers > closes[head]) | (step == n - 2))
                stranded = head if is_free[head] and not ways[head] else stranded
                forced = head if is_free[head] and head >= first_forced else forced
                options[count], cells[count] = head, 2 * min(ways[head], MOST_WAYS) + closes[head]
                count += is_open
            if stranded >= 0:  # no other arc into that node is left, so the move is forced
                options[0], count = stranded, 1
            if forced >= 0:
                options[0], count = forced, 1
            if not count:
                break
            node = options[choose(chooser, row, step, cells, sizes, count)]
            is_free[node], closers, step = False, closers - closes[node], step + 1
        chooser.samples[row, -1] = step == n - 1 and closes[node]
        chooser.logs[row] += math.log(2) * undirected  # each cycle is walked both ways
