"""The far tails of a continuous SciPy distribution, from its density alone.

Many of SciPy's quantile functions go through 1 - q, and turn flat, infinite or wrong from q = 1e-12
on. Densities keep their digits, so the tail is integrated from those.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cerun.engine.arrays import Array

# The tail begins at this chance, where SciPy's quantiles are still sound.
FAR = 3e-6
# The logarithm of a chance that is 0 in floating point.
LOG_NOTHING = -745.0
# The integral must match SciPy's own tail, where that begins, within this share.
AGREEMENT = 1e-3
# Neighbouring nodes differ by at most this in the logarithm of the integrand.
LOG_STEP, REFINEMENTS, MOST_NODES = 0.5, 40, 10_000
# Nearer to a bound than this share of it, a number has too few digits to tell its distance.
RESOLUTION = 1e-11
# A value that moves by less than this share, as its chance falls by the factor e, is at a bound.
STANDSTILL = 1e-5


@dataclass(frozen=True)
class Tail:
    """One side of a distribution, from the chance `FAR` outwards."""

    # From the logarithms of tail chances to values.
    quantile: Callable[[Array], Array]
    # Values at smaller chances than this are not right.
    least_chance: float = 0.0


def far_tail(frozen: Any, side: int) -> Tail:
    """The upper tail for `side` 1, and the lower for -1, of a continuous distribution."""
    with np.errstate(all="ignore"):
        start = float(frozen.isf(FAR) if side > 0 else frozen.ppf(FAR))
        return _integrated(frozen, side, start) or _as_far_as_sound(frozen, side)


def _integrated(frozen: Any, side: int, start: float) -> Tail | None:
    """The tail from the density's integral, in a variable that makes a power law straight."""
    from scipy.interpolate import CubicHermiteSpline

    bound = float(frozen.support()[side > 0])
    gap, unit = abs(bound - start), abs(start - float(frozen.median()))
    if gap <= max(RESOLUTION * abs(bound), 1e-300) < math.inf:
        return None
    is_bounded = math.isfinite(bound)
    last = math.log(
        gap / max(RESOLUTION * abs(bound), 1e-300) if is_bounded else 1e300 / max(unit, 1)
    )

    def value(u: Array) -> Array:
        if is_bounded:
            return np.asarray(bound - side * gap * np.exp(-u))
        return np.asarray(start + side * unit * np.expm1(np.minimum(u, last)))

    def log_integrand(u: Array) -> Array:
        log_slope = math.log(gap) - u if is_bounded else math.log(unit) + u
        return np.asarray(frozen.logpdf(value(u)) + log_slope)

    nodes, logs = _nodes(log_integrand, last)
    if len(nodes) < 3 or logs[-1] >= logs[-2]:
        return None
    # Gauss and Legendre's rule between the nodes; beyond the last, the line goes on.
    marks, weights = np.polynomial.legendre.leggauss(3)
    halves, fall = np.diff(nodes)[:, None] / 2, (logs[-2] - logs[-1]) / (nodes[-1] - nodes[-2])
    parts = log_integrand(nodes[:-1, None] + halves * (1 + marks)) + np.log(halves * weights)
    parts = np.append(np.logaddexp.reduce(parts, axis=1), logs[-1] - math.log(fall))
    depths = -np.logaddexp.accumulate(parts[::-1])[::-1]
    if not (abs(depths[0] + math.log(FAR)) < AGREEMENT and (np.diff(depths) > 0).all()):
        return None
    spline = CubicHermiteSpline(depths, nodes, np.exp(-depths - logs))

    def quantile(log_chances: Array) -> Array:
        within = np.clip(-log_chances, depths[0], depths[-1])
        return value(spline(within) + np.maximum(-log_chances - depths[-1], 0) / fall)

    # A density may end at a bound that its family does not state. The values then stand still.
    end, further = quantile(np.array([-depths[-1], -depths[-1] - 1]))
    is_complete = nodes[-1] == last or abs(further - end) < STANDSTILL * abs(end)
    return Tail(quantile, 0.0 if is_complete else math.exp(-depths[-1]))


def _nodes(log_integrand: Callable[[Array], Array], last: float) -> tuple[Array, Array]:
    """From 0 to `last`, or to where the integrand is nothing, or no number."""
    nodes = np.append(0, np.geomspace(min(1e-3, last / 2), last, 60))
    logs = log_integrand(nodes)
    for _ in range(REFINEMENTS):
        # One node past the end is kept, so that refining finds where that lies.
        end = int(np.argmin(np.append(np.isfinite(logs) & (logs > LOG_NOTHING), False)))
        nodes, logs = nodes[: end + 1], logs[: end + 1]
        coarse = np.flatnonzero(
            ~(np.abs(np.diff(logs)) <= LOG_STEP) & (np.diff(nodes) > 1e-6 * nodes[1:])
        )
        if not len(coarse) or len(nodes) > MOST_NODES:
            break
        middles = (nodes[coarse] + nodes[coarse + 1]) / 2
        nodes = np.insert(nodes, coarse + 1, middles)
        logs = np.insert(logs, coarse + 1, log_integrand(middles))
    # A density that has lost its digits no longer falls, though it may begin by rising.
    falls = np.isfinite(logs[1:]) & ((np.diff(logs) < 0) | (logs[1:] > logs[0] - 10))
    end = int(np.argmin(np.append(falls, False))) + 1
    return nodes[:end], logs[:end]


def _as_far_as_sound(frozen: Any, side: int) -> Tail:
    """SciPy's own quantiles, out to where they no longer give their chances back."""
    inverse, beyond = (frozen.isf, frozen.sf) if side > 0 else (frozen.ppf, frozen.cdf)
    bound, least, is_complete = float(frozen.support()[side > 0]), FAR, False
    while least > 1e-290 and not is_complete:
        chance = least / (10 if least > 1e-20 else 1e10)
        value = float(inverse(chance))
        is_complete = abs(value - bound) <= max(RESOLUTION * abs(bound), 1e-300) < math.inf
        if not (is_complete or abs(beyond(value) / chance - 1) < AGREEMENT):
            break
        least = chance

    def quantile(log_chances: Array) -> Array:
        return np.asarray(inverse(np.maximum(np.exp(log_chances), least)))

    return Tail(quantile, 0.0 if is_complete else least)
