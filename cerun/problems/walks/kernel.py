"""Builds self-avoiding walks. One that meets a dead end is left unfinished."""

import numpy as np

from cerun.kernels.choosing import Chooser, choose
from cerun.kernels.compiler import kernel

WALK_CELLS = 12


@kernel
def walk_lattice(length: int, chooser: Chooser) -> None:
    """Steps to free sites, weighted by their free neighbours and by whether they go straight."""
    width = 2 * length + 3
    # Which construction last visited each site, so that the lattice never needs clearing.
    visitor, moves = np.zeros(width * width, np.int32), (1, width, -1, -width)
    options, cells, sizes = np.empty(5, np.int64), np.empty(5, np.int64), np.ones(4)
    for row in range(len(chooser.samples)):
        site, heading, count = width * width // 2, 0, 1
        for step in range(length):
            visitor[site], count = row + 1, 0
            for move in moves:
                free = 0
                for onward in moves:
                    free += visitor[site + move + onward] != row + 1
                options[count], cells[count] = move, 2 * free + (move == heading)
                count += visitor[site + move] != row + 1 and (free > 0 or step == length - 1)
            if not count:
                break
            heading = options[choose(chooser, row, step, cells, sizes, count)]
            site += heading
        chooser.samples[row, -1] = count > 0
