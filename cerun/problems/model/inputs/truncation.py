"""Any distribution, cut off at bounds, with its tails as exact as they were."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cerun.common.limits import FURTHEST_NORMAL
from cerun.engine.arrays import Array

HALVINGS = 64


@dataclass(frozen=True, eq=False)
class Truncated:
    """Sends z to a standard normal that is cut where `whole` meets the bounds, and then on."""

    whole: Callable[[Array], Array]
    low: Array
    high: Array
    # The logarithms of the chances below, between and above the bounds.
    _logs: tuple[Array, Array, Array]

    def __call__(self, z: Array) -> Array:
        from scipy.special import log_ndtr, ndtri_exp

        below, between, above = self._logs
        lower = np.logaddexp(below, log_ndtr(z) + between)
        upper = np.logaddexp(above, log_ndtr(-z) + between)
        cut = np.where(lower < upper, 1, -1) * ndtri_exp(np.minimum(lower, upper))
        return np.asarray(np.clip(self.whole(cut), self.low, self.high))


def truncated(whole: Callable[[Array], Array], low: Array, high: Array, entries: int) -> Truncated:
    """The transform, cut off at two bounds. Raises `ValueError` if nothing lies between them."""
    from scipy.special import log_ndtr

    with np.errstate(all="ignore"):
        start = np.where(low > -np.inf, _first_z(lambda z: whole(z) >= low, entries), -np.inf)
        end = np.where(high < np.inf, _first_z(lambda z: whole(z) > high, entries), np.inf)
        # Taken in the tail that they lie in, where their chances have all their digits.
        near, far = np.where(start > 0, -start, end), np.where(start > 0, -end, start)
        between = log_ndtr(near) + np.log(-np.expm1(log_ndtr(far) - log_ndtr(near)))
    if not (np.isfinite(between) & (near > 1 - FURTHEST_NORMAL)).all():
        raise ValueError("the distribution has no values between low and high.")
    return Truncated(whole, low, high, (log_ndtr(start), between, log_ndtr(-end)))


def _first_z(holds: Callable[[Array], Array], entries: int) -> Array:
    """For each entry, and for each draw if they differ: the z from which a condition holds."""
    before, after = np.full((1, entries), -FURTHEST_NORMAL), np.full((1, entries), FURTHEST_NORMAL)
    for _ in range(HALVINGS):
        is_past = holds(middle := (before + after) / 2)
        before, after = np.where(is_past, before, middle), np.where(is_past, middle, after)
    return np.asarray(after if len(after) > 1 else after[0])
