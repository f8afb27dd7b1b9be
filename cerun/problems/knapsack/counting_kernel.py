"""Builds choices of items that fit."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.choosing import Chooser, choose
from cerun.kernels.compiler import kernel


@kernel
def fill_knapsacks(weights: Array, room: Array, chooser: Chooser) -> None:
    """Items in turn. room[i] is the most that the first i + 1 may weigh for the rest to fit."""
    load, cells, sizes = np.empty(weights.shape[1]), np.empty(2, np.int64), np.ones(2)
    for row in range(len(chooser.samples)):
        load[:] = 0
        count = 0
        for item in range(len(weights)):
            count = 0
            for taken in range(2):
                fits = True
                for limit in range(len(load)):
                    fits &= load[limit] + taken * weights[item, limit] <= room[item, limit]
                cells[count] = 2 * item + taken
                count += fits
            if not count:
                break
            if cells[choose(chooser, row, item, cells, sizes, count)] & 1:
                for limit in range(len(load)):
                    load[limit] += weights[item, limit]
        chooser.samples[row, -1] = count > 0
