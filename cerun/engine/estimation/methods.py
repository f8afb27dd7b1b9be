"""What each method fits the sampler to. They differ in nothing else."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cerun.engine.arrays import Array, effective_size, relative_weights
from cerun.engine.batch import Batch
from cerun.engine.estimation.levels import next_level
from cerun.engine.estimation.quantity import indicator_terms, score_terms
from cerun.engine.estimation.state import EstimationState

# A sample whose effective size is this share of its size needs no better sampler.
GOOD_ENOUGH = 0.25
# Improved CE aims at, and stops below, this coefficient of variation.
VARIATION = 1.5
# A fit at the event that rests on fewer effective draws is made again, up to so many times.
STEADY_DRAWS, MOST_POLISHES = 25, 5


@dataclass(frozen=True, eq=False)
class Target:
    # The logarithm of each draw's weight in the fit; None asks for no fit.
    logs: Array | None
    level: float | None
    is_last: bool
    softness: float | None = None


class Method(Protocol):
    def __call__(self, state: EstimationState, ranked: Batch, log_ratios: Array) -> Target | None:
        """None where this sample shows no way forward."""


@dataclass(frozen=True)
class Multilevel:
    goal: float
    elite_count: int
    # Fit again at the event, from a sample that was aimed at it.
    polishes: bool = False

    def __call__(self, state: EstimationState, ranked: Batch, log_ratios: Array) -> Target | None:
        losses = ranked.losses[~ranked.failed]
        level = next_level(losses, self.elite_count, state.level, self.goal)
        # An event with corners may never take up a whole elite, and a part of one is enough.
        enough = 1 if state.level == self.goal else max(self.elite_count // 3, 1)
        if self.polishes and np.count_nonzero(losses <= self.goal) >= enough:
            level = self.goal
        if level is None:
            return None
        rows = indicator_terms(ranked, level).rows
        if level == self.goal and _is_likely(state, len(rows), len(ranked)):
            return Target(None, level, is_last=True)
        logs = _only(rows, log_ratios)
        is_last = level == self.goal and (not self.polishes or _is_polished(state, logs))
        return Target(logs, level, is_last)


@dataclass(frozen=True)
class Improved:
    """Papaioannou, Geyer and Straub (2019): all draws count, under an indicator that hardens."""

    goal: float

    def __call__(self, state: EstimationState, ranked: Batch, log_ratios: Array) -> Target | None:
        from scipy.special import log_ndtr

        margins, hits = ranked.losses - self.goal, indicator_terms(ranked, self.goal).rows
        if _is_likely(state, len(hits), len(ranked)):
            return Target(None, self.goal, is_last=True)
        if state.softness and len(hits):
            gaps = _only(hits, -log_ndtr(-margins / state.softness))
            if _variation(gaps) < VARIATION:
                return Target(_only(hits, log_ratios), self.goal, is_last=True)
        finite = np.abs(margins[np.isfinite(margins)])
        if not finite.any() or np.ptp(finite) == 0:
            return None
        widest = state.softness or 10 * float(finite.max())
        tried = widest * np.geomspace(0.97, 1e-3, 60)
        misses = [abs(_variation(log_ratios + log_ndtr(-margins / s)) - VARIATION) for s in tried]
        softness = float(tried[np.argmin(misses)])
        logs = log_ratios + log_ndtr(-margins / softness)
        finite_margins = np.nan_to_num(margins, posinf=0, neginf=0)
        typical = float(np.average(finite_margins, weights=relative_weights(logs)))
        return Target(logs, self.goal + max(typical, 0), is_last=False, softness=softness)


def expectation(state: EstimationState, ranked: Batch, log_ratios: Array) -> Target | None:
    """Fit to |H| W. A count is the expectation of its set's indicator."""
    terms = score_terms(ranked)
    if not len(terms.rows):
        return None
    logs = _only(terms.rows, log_ratios)
    logs[terms.rows] += terms.logs
    is_good = effective_size(relative_weights(logs)) >= GOOD_ENOUGH * len(ranked)
    return Target(None if is_good else logs, None, is_last=is_good)


def _is_polished(state: EstimationState, logs: Array) -> bool:
    is_steady = effective_size(relative_weights(logs)) >= STEADY_DRAWS
    return state.fits_at_event >= (1 if is_steady else MOST_POLISHES)


def _is_likely(state: EstimationState, hits: int, draws: int) -> bool:
    """For such an event, weights would only add noise."""
    return state.iterations == 1 and 2 * hits >= draws


def _only(rows: Array, logs: Array) -> Array:
    kept = np.full(len(logs), -np.inf)
    kept[rows] = logs[rows]
    return kept


def _variation(logs: Array) -> float:
    if not np.isfinite(logs.max()):
        return np.inf
    return float(np.sqrt(max(len(logs) / effective_size(relative_weights(logs)) - 1, 0)))
