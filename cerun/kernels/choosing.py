"""The choices of a construction: drawn by a table of weights, or replayed to learn their chance."""

import math
from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import leaf
from cerun.kernels.random import uniform

# Options that are told apart by how many ways into them are left count up to this many.
MOST_WAYS = 63


class Chooser(NamedTuple):
    table: Array
    # A row a construction: the place of each choice among its options, and last 1 if it is whole.
    samples: Array
    # The logarithm of each construction's chance, over the number of members that it stands for.
    logs: Array
    # One random state where choices are drawn; none where they are read from `samples`.
    state: Array
    # Where a fit is wanted: each construction's weight, and for each cell of the table how much
    # weight chose it and how much was expected to.
    weights: Array
    tallies: Array


@leaf
def choose(chooser: Chooser, row: int, step: int, cells: Array, sizes: Array, count: int) -> int:
    """One of `count` options, with chances in proportion to size times the cell's weight."""
    if count == 1:
        return 0
    table, total = chooser.table, 0.0
    for option in range(count):
        total += table[cells[option]] * sizes[option]
    chosen = np.int64(chooser.samples[row, step])
    if len(chooser.state):
        chooser.state[0], share = uniform(chooser.state[0])
        chosen, left = np.int64(0), share * total
        while chosen < count - 1 and left >= table[cells[chosen]] * sizes[chosen]:
            left -= table[cells[chosen]] * sizes[chosen]
            chosen += 1
        chooser.samples[row, step] = chosen
    chooser.logs[row] += math.log(table[cells[chosen]] * sizes[chosen] / total)
    if len(chooser.weights):
        weight = chooser.weights[row]
        chooser.tallies[0, cells[chosen]] += weight
        for option in range(count):
            chooser.tallies[1, cells[option]] += (
                weight * table[cells[option]] * sizes[option] / total
            )
    return int(chosen)
