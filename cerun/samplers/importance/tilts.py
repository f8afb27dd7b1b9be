"""Exponential tilts of discrete inputs: chances in proportion to p exp(t c), for a statistic c."""

from collections.abc import Callable

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.marginals import StateTable

# A tilt is found by bisection, in so many steps, between these multiples of 1 / the range of c.
STEPS, MOST_TILT = 24, 700.0


def tilted_each(table: StateTable, means: Array) -> Array:
    """The chances under which each input has its own entry of `means`, by a tilt of its value."""
    values, logs = table.values, np.log(table.chances)
    lowest = values[table.starts]
    spans = np.maximum(values[table.starts + table.counts - 1] - lowest, 1e-300)
    scaled = (values - lowest[table.owners]) / spans[table.owners]

    def chances_at(tilts: Array) -> Array:
        return table.from_logs(logs + tilts[table.owners] * scaled)

    return chances_at(_solved(lambda t: table.sums(chances_at(t) * values) - means, len(means)))


def tilted_together(table: StateTable, statistic: Array, shares: Array) -> tuple[Array, float]:
    """One tilt of all inputs, under which the statistic's sum has the mean that `shares` give it.

    That is the maximum-likelihood fit in a family of one parameter. It gives the chances, and t.
    """
    logs, span = np.log(table.chances), max(float(np.ptp(statistic)), 1e-300)

    def chances_at(tilt: Array) -> Array:
        return table.from_logs(logs + tilt * statistic / span)

    tilt = _solved(lambda t: np.atleast_1d((chances_at(t) - shares) @ statistic), 1)
    return chances_at(tilt), float(tilt[0]) / span


def _solved(excess: Callable[[Array], Array], count: int) -> Array:
    """The roots of rising functions. The bisection is on asinh(t), so it suits any size of t."""
    low, high = np.full((2, count), np.arcsinh(MOST_TILT)) * [[-1], [1]]
    for _ in range(STEPS):
        middle = (low + high) / 2
        is_over = excess(np.sinh(middle)) > 0
        low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
    return np.asarray(np.sinh((low + high) / 2))
