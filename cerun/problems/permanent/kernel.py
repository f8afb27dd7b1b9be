"""Builds perfect matchings. One that meets a dead end is left unfinished."""

import math

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.choosing import MOST_WAYS, Chooser, choose
from cerun.kernels.compiler import kernel


@kernel
def match_rows(matrix: Array, appeal: Array, later_ways: Array, chooser: Chooser) -> None:
    """Row by row, a free column that is not 0. A matching stands for the product of its entries."""
    n = len(matrix)
    is_free = np.empty(n, np.bool_)
    options, cells, sizes = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64), np.empty(n + 1)
    for row in range(len(chooser.samples)):
        is_free[:] = True
        count = 0
        for step in range(n):
            count = 0
            for column in range(n):
                if is_free[column] and matrix[step, column] > 0:
                    # A column that no later row can take is forced: drop the other options.
                    count *= later_ways[step, column] > 0
                    options[count], sizes[count] = column, appeal[step, column]
                    cells[count] = min(later_ways[step, column], MOST_WAYS)
                    count += 1
                    if not later_ways[step, column]:
                        break
            if not count:
                break
            column = options[choose(chooser, row, step, cells, sizes, count)]
            is_free[column] = False
            chooser.logs[row] -= math.log(matrix[step, column])
        chooser.samples[row, -1] = count > 0
