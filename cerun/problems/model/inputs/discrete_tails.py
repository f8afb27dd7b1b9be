"""The quantiles of a discrete SciPy distribution, from the chances of its single values."""

import math
from typing import Any

import numpy as np

from cerun.common.limits import MAGNITUDE
from cerun.engine.arrays import Array
from cerun.problems.model.inputs.far_tails import AGREEMENT, FAR, LOG_NOTHING, Tail

# A tail is summed over this many single terms, and then over runs of terms that grow by this.
SINGLE_TERMS, GROWTH = 1024, 1.005
# SciPy's own families have no gaps between their values. A user's may, and gets more single terms.
SINGLE_TERMS_WITH_GAPS = 2**20
# Chances that should add up may be off by this much through rounding.
ROUNDING = 1e-9


def discrete_tail(frozen: Any, side: int, may_have_gaps: bool) -> Tail:
    """The upper tail for `side` 1, and the lower for -1, from the chance `FAR` outwards."""
    with np.errstate(all="ignore"):
        start = float(frozen.isf(FAR) if side > 0 else frozen.ppf(FAR))
        beyond = float(frozen.sf(start) if side > 0 else frozen.cdf(start - 1))
        return _summed(frozen, side, start, beyond, may_have_gaps)


def whole_as_tail(frozen: Any) -> Tail:
    """An upper tail that begins at the least value, and so serves for any chance.

    It is for a family whose quantiles SciPy finds by adding up every chance, which can take more
    memory than there is.
    """
    with np.errstate(all="ignore"):
        start = float(frozen.support()[0])
        return _summed(frozen, 1, start, 1 - float(frozen.pmf(start)), may_have_gaps=True)


def _summed(frozen: Any, side: int, start: float, beyond: float, may_have_gaps: bool) -> Tail:
    """`beyond` is the chance of the values past `start`, as the distribution itself gives it."""
    length = abs(float(frozen.support()[side > 0]) - start)
    singles = SINGLE_TERMS_WITH_GAPS if may_have_gaps else SINGLE_TERMS
    steps = _steps(singles, length)
    # Some chances are slow to compute, and most tails are short.
    for count in (len(steps),) if may_have_gaps else (64, 1024, len(steps)):
        logs = frozen.logpmf(start + side * steps[:count])
        if not logs[-1] > LOG_NOTHING:
            break
    logs = np.where(logs > LOG_NOTHING, logs, -np.inf)
    end = int(np.flatnonzero(logs > -np.inf).max(initial=0)) + 1
    is_complete = end < len(logs) or steps[end - 1] == length
    steps, logs = steps[:end], logs[:end]
    parts = _log_sums_between(steps, logs)
    # Past the last step, a tail that has not ended goes on as a power law.
    rest = -math.inf if is_complete else _log_sum_past(steps, logs)
    # Entry i: minus the logarithm of the chance of a value more than steps[i] beyond the start.
    depths = -np.logaddexp.accumulate(np.append(parts, rest)[::-1])[::-1]
    depths, least = np.minimum(depths, -2 * LOG_NOTHING), math.exp(rest)
    # A value that lies alone within a run is missed, and shows as a chance that is left over.
    missed = abs(beyond - math.exp(-depths[0]))
    if length >= singles and missed > ROUNDING + AGREEMENT * np.exp(parts[singles:]).sum():
        least = max(least, missed)
    return Tail(
        lambda log_chances: start + side * np.ceil(np.interp(-log_chances, depths, steps)), least
    )


def _steps(singles: int, length: float) -> Array:
    """Distances from the start: one by one near the start and near a bound, and in runs between."""
    runs = np.arange(math.log(MAGNITUDE / singles, GROWTH))
    steps = np.append(np.arange(singles), np.unique(np.rint(singles * GROWTH**runs)))
    steps = steps[steps <= length]
    return np.union1d(steps, length - steps) if length <= MAGNITUDE else steps


def _log_sums_between(steps: Array, logs: Array) -> Array:
    """The chance from past one step up to the next, where a run counts as a geometric series."""
    widths = np.diff(steps)
    rates = np.where(np.diff(logs) == 0, -1e-300, np.diff(logs) / widths)
    series = logs[:-1] + rates + np.log(np.expm1(rates * widths) / np.expm1(rates))
    return np.where((widths > 1) & np.isfinite(series), series, logs[1:])


def _log_sum_past(steps: Array, logs: Array) -> float:
    power = (logs[-2] - logs[-1]) / math.log(steps[-1] / steps[-2])
    return float(logs[-1] + math.log(steps[-1] / (power - 1))) if power > 1 else 0.0
