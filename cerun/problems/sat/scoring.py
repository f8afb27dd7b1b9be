"""Evaluates clauses on 64 assignments at once, one a bit."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel
from cerun.problems.sat.clauses import Clauses

WORD = 64


@kernel
def falsified(clauses: Clauses, samples: Array) -> Array:
    """Two rows: each assignment's cost of falsified soft clauses, and count of hard ones."""
    literals, starts, _, _, costs, hard = clauses
    count, variables = samples.shape
    totals = np.zeros((2, count + WORD))
    true_in = np.empty(variables, np.uint64)
    false_in = np.empty(2 * variables, np.uint64)
    for first in range(0, count, WORD):
        true_in[:] = 0
        for bit in range(min(WORD, count - first)):
            sample = samples[first + bit]
            for variable in range(variables):
                true_in[variable] |= np.uint64(sample[variable]) << np.uint64(bit)
        for variable in range(variables):
            false_in[2 * variable] = ~true_in[variable]
            false_in[2 * variable + 1] = true_in[variable]
        for clause in range(len(costs)):
            failing = ~np.uint64(0)
            for at in range(starts[clause], starts[clause + 1]):
                failing &= false_in[literals[at]]
            row, amount = (1, 1.0) if hard[clause] else (0, costs[clause])
            while failing:
                totals[row, np.uint64(first) + trailing_zeros(failing)] += amount
                failing &= failing - np.uint64(1)
    return totals[:, :count]
