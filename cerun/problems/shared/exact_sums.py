"""Sums of a user's decimals that come out as they do on paper."""

import numpy as np

from cerun.engine.arrays import Array

MOST_DECIMALS = 9


def in_whole_units(values: Array) -> tuple[Array, float]:
    """The values as whole numbers, and the power of ten that made them so.

    Whole floats add exactly and in any order, so 0.1 + 0.2 fits a capacity of 0.3 and equal
    candidates tie. Values with no short decimal form come back as they are.
    """
    total = float(np.abs(values).sum())
    for decimals in range(MOST_DECIMALS + 1):
        scale = 10.0**decimals
        if total * scale >= 2**53:
            break
        whole = np.rint(values * scale)
        if np.array_equal(whole / scale, values):
            return whole, scale
    return values, 1.0


def narrowest_exact(rows: Array) -> Array:
    """The rows in single precision, which is twice as fast, if no sum along one can round."""
    exact = np.array_equal(rows, np.rint(rows)) and np.abs(rows).sum(axis=-1).max() < 2**24
    return rows.astype(np.float32) if exact else rows
