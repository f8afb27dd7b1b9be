"""Sequential importance sampling: choices are drawn by weights, or replayed for their chance."""

import math
from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import leaf
from cerun.kernels.random import uniform

# An option's cell of the table may depend on how many ways into it are left, capped at this.
MOST_WAYS = 63


class Chooser(NamedTuple):
    """The table of weights that `choose` draws by, and the arrays that it fills for a batch."""

    table: Array
    # A row a construction: the option taken at each step, then 1 if it met no dead end.
    samples: Array
    # For each construction, log(its probability / the number of members that it stands for).
    logs: Array
    # One random state where choices are drawn; none where they are read from `samples`.
    state: Array
    # For a fit: each construction's importance weight, and two rows over the table's cells:
    # the weighted count of the times that each was chosen, and the expected count.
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
