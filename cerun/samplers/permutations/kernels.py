"""Draws orders from the rows of a matrix, each row restricted to what is still free.

A few tries from the row's alias table are rejected where they land on something taken; then the
free entries are scanned. Both ways are exact, so their mixture is.
"""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel
from cerun.kernels.random import Seed, next_bits, shuffle, uniform

# A try costs about as much as scanning this many entries.
ENTRIES_A_TRY = np.uint64(4)
# Indices are unsigned throughout, which spares Numba a check for negative ones at every use.
ZERO, ONE, HALF_WORD, LOW_HALF = np.uint64(0), np.uint64(1), np.uint64(32), np.uint64(2**32 - 1)


@kernel
def alias_tables(p: Array) -> Array:
    """Vose's tables: slot j of a row holds the chance, of 2^32, that it is j, then its alias."""
    n = len(p)
    tables, keep = np.empty((n, n, 2), np.uint32), np.empty(n)
    small, large = np.empty(n, np.int32), np.empty(n, np.int32)
    for row in range(n):
        scale = n / p[row].sum()
        smalls = larges = 0
        for j in range(n):
            keep[j], tables[row, j, 0], tables[row, j, 1] = p[row, j] * scale, 0, j
            if keep[j] < 1:
                small[smalls] = j
                smalls += 1
            else:
                large[larges] = j
                larges += 1
        while smalls and larges:
            j, donor = small[smalls - 1], large[larges - 1]
            tables[row, j, 0], tables[row, j, 1] = keep[j] * 2.0**32, donor
            keep[donor] = max(keep[donor] - (1 - keep[j]), 0.0)
            if keep[donor] < 1:
                small[smalls - 1] = donor
                larges -= 1
            else:
                smalls -= 1
    return tables


@kernel
def draw_orders(p: Array, tables: Array, count: int, chained: bool, state: Seed) -> Array:
    """Chained: tours from 0, each step from the row of the last. Else a place for each row."""
    n = np.uint64(len(p))
    orders = np.empty((count, len(p)), np.int32)
    # free[:left] is what is left; slot[j] is where j stands in it, or n once j is taken.
    free, slot = np.empty(len(p), np.uint64), np.empty(len(p), np.uint64)
    rows, sums = np.arange(len(p)).astype(np.uint64), np.empty(len(p))
    for sample in range(np.uint64(count)):
        for j in range(n):
            free[j] = slot[j] = j
        if not chained:
            state = shuffle(state, rows)
        chosen = ZERO
        for step in range(n):
            left = n - step
            row = chosen if chained else rows[step]
            at = ZERO if chained and step == ZERO else n
            tries = left // ENTRIES_A_TRY if left * left > n * ENTRIES_A_TRY else ZERO
            while at == n and tries:
                tries -= ONE
                state, bits = next_bits(state)
                j = (bits >> HALF_WORD) * n >> HALF_WORD
                own, other = slot[j], slot[tables[row, j, 1]]
                at = own if bits & LOW_HALF < tables[row, j, 0] else other
            if at == n:
                total = 0.0
                for k in range(left):
                    total += p[row, free[k]]
                    sums[k] = total
                state, share = uniform(state)
                at = ZERO
                for k in range(left - ONE):
                    at += np.uint64(sums[k] <= share * total)
                if total == 0:
                    at = np.uint64(share * left)
            chosen = free[at]
            free[at] = free[left - ONE]
            slot[free[at]] = at
            slot[chosen] = n
            orders[sample, step if chained else row] = chosen
    return orders
