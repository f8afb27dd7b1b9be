"""The rules by which each method sets the next level, and weighs the draws for the fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array, effective_size, relative_weights
from cerun.engine.contracts.modes import ModeWeights
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.estimate.diagnostics import is_top_heavy
from cerun.engine.estimate.modes.levels import ModeClimb, ModeLevels
from cerun.engine.estimate.quantities import Expectation, Probability
from cerun.engine.estimate.thresholds import next_level
from cerun.engine.evaluation.batch import Batch

# A sample whose effective size is this share of its size needs no better sampler.
GOOD_ENOUGH = 0.25
# Improved CE aims at, and stops below, this coefficient of variation.
VARIATION = 1.5
# A fit at the event that rests on fewer effective draws is made again, up to so many times.
STEADY_DRAWS, MOST_REFITS = 25, 8


@dataclass(frozen=True)
class Level:
    """How far the levels have come."""

    # gamma_t, as a loss.
    gamma: float | None = None
    # For improved CE: the indicator's smoothing parameter.
    smoothing: float | None = None
    fits_at_event: int = 0
    is_last: bool = False
    # For a simulation that stops at a level: how far this one lies beyond the last.
    stride: float | None = None
    # Where modes are followed: the level of each. `gamma` is then the furthest of them.
    modes: ModeLevels | None = None


@dataclass(frozen=True, eq=False)
class LevelSample:
    """One level's draws, best first."""

    ranked: Batch
    # The logarithm of the likelihood ratio W at some rows. Densities can be costly.
    log_ratios_at: Callable[[Array | slice], Array]
    # Drawn from the inputs' own distribution.
    is_first: bool


@dataclass(frozen=True, eq=False)
class Target:
    """The next level, and the logarithm of each draw's weight in the fit."""

    level: Level
    logs: Array
    # The weights are |H| W, so the fit aims at the density that would estimate with no variance.
    is_optimal: bool = False
    # The sampler is good as it is, and is not fitted again.
    is_reached: bool = False
    # Where modes are followed: the weights for each, which the fit then takes in place of `logs`.
    by_mode: ModeWeights | None = None


# From the last level and its sample to the next; None where the sample shows no way forward.
LevelRule = Callable[[Level, LevelSample], Target | None]


@dataclass(frozen=True)
class Multilevel:
    """The textbook's levels (de Boer, Kroese, Mannor and Rubinstein, 2005).

    gamma_t is the loss that the best share rho reaches, and the weights are 1{loss <= gamma_t} W.
    """

    event: Probability
    elite_size: int
    # Fit again at the event, from a sample that was aimed at it.
    refits: bool = False

    def __call__(self, last: Level, sample: LevelSample) -> Target | None:
        ranked, threshold = sample.ranked, self.event.threshold
        losses = ranked.losses[ranked.violations < np.inf]
        gamma = next_level(losses, self.elite_size, last.gamma, threshold)
        # An event with corners may never take up a whole elite, and a part of one is enough.
        enough = 1 if last.gamma == threshold else max(self.elite_size // 3, 1)
        if self.refits and np.count_nonzero(losses <= threshold) >= enough:
            gamma = threshold
        if gamma is None:
            return None
        rows, at_event = Probability(gamma).terms(ranked.losses).rows, gamma == threshold
        logs = _only(rows, sample.log_ratios_at(slice(None)))
        if at_event and _is_likely(sample, rows):
            return Target(Level(gamma, is_last=True), logs, is_reached=True)
        is_last = at_event and (not self.refits or _is_refitted(last, logs))
        level = Level(gamma, fits_at_event=last.fits_at_event + at_event, is_last=is_last)
        return Target(level, logs, is_optimal=is_last)


@dataclass(frozen=True)
class ByMode:
    """The textbook's levels for each limit state on its own, with a second fit at the event."""

    climb: ModeClimb
    # The losses of a batch, with a column for each limit state.
    limit_states: Callable[[Batch], Array]

    def __call__(self, last: Level, sample: LevelSample) -> Target | None:
        threshold, losses = self.climb.threshold, sample.ranked.losses
        hits, log_ratios = (
            Probability(threshold).terms(losses).rows,
            sample.log_ratios_at(slice(None)),
        )
        at_event = _only(hits, log_ratios)
        if _is_likely(sample, hits):
            return Target(Level(threshold, is_last=True), at_event, is_reached=True)
        if not (step := self.climb.step(last.modes, self.limit_states(sample.ranked), log_ratios)):
            return None
        levels, weights = step
        if levels.have_arrived:
            fits, is_last = last.fits_at_event + 1, _is_refitted(last, at_event)
            level = Level(threshold, fits_at_event=fits, is_last=is_last, modes=levels)
            return Target(level, at_event, by_mode=weights)
        is_elite = weights.logs[:, : 1 if self.climb.modes.needs_all else None] > -np.inf
        rows = np.flatnonzero(is_elite.any(axis=1))
        reached = losses[rows].max() if self.climb.modes.needs_all else levels.gammas.min()
        gamma = max(min(float(reached), math.inf if last.gamma is None else last.gamma), threshold)
        level = Level(gamma, fits_at_event=last.fits_at_event, modes=levels)
        return Target(level, _only(rows, log_ratios), by_mode=weights)


@dataclass(frozen=True)
class Improved:
    """Papaioannou, Geyer and Straub (2019): all draws count, under an indicator that hardens.

    With the margin m = loss - threshold, Phi(-m / s) stands in for 1{m <= 0}, and s falls.
    """

    event: Probability

    def __call__(self, last: Level, sample: LevelSample) -> Target | None:
        from scipy.special import log_ndtr

        threshold, hits = self.event.threshold, self.event.terms(sample.ranked.losses).rows
        margins, log_ratios = sample.ranked.losses - threshold, sample.log_ratios_at(slice(None))
        if _is_likely(sample, hits):
            return Target(Level(threshold, is_last=True), _only(hits, log_ratios), is_reached=True)
        if last.smoothing and len(hits):
            gaps = _only(hits, -log_ndtr(-margins / last.smoothing))
            if _variation(gaps) < VARIATION:
                logs = _only(hits, log_ratios)
                return Target(Level(threshold, is_last=True), logs, is_optimal=True)
        finite = np.abs(margins[np.isfinite(margins)])
        if not finite.any() or np.ptp(finite) == 0:
            return None
        widest = last.smoothing or 10 * float(finite.max())
        tried = widest * np.geomspace(0.97, 1e-3, 60)
        misses = [abs(_variation(log_ratios + log_ndtr(-margins / s)) - VARIATION) for s in tried]
        smoothing = float(tried[np.argmin(misses)])
        logs = log_ratios + log_ndtr(-margins / smoothing)
        finite_margins = np.nan_to_num(margins, posinf=0, neginf=0)
        typical = float(np.average(finite_margins, weights=relative_weights(logs)))
        return Target(Level(threshold + max(typical, 0), smoothing), logs)


@dataclass(frozen=True)
class ByMagnitude:
    """For an expectation: the weights are |H| W as soon as any H is not 0."""

    # After this many fits the sampler is taken as it is. None goes on until one is good enough.
    most_fits: int | None = None

    def __call__(self, last: Level, sample: LevelSample) -> Target | None:
        terms = Expectation().terms(sample.ranked.losses)
        if not len(terms.rows):
            return None
        logs = np.full(len(sample.ranked), -np.inf)
        logs[terms.rows] = sample.log_ratios_at(terms.rows) + terms.logs
        draws = effective_size(relative_weights(logs))
        # A first look at a heavy tail often seems good by chance.
        is_lucky = self.most_fits and sample.is_first and is_top_heavy(relative_weights(logs))
        if draws >= GOOD_ENOUGH * len(logs) and not is_lucky:
            return Target(
                Level(fits_at_event=last.fits_at_event, is_last=True), logs, is_reached=True
            )
        fits = last.fits_at_event + 1
        # A score that is mostly 0 is first met by a few lucky draws, and needs more fits.
        allowed = (self.most_fits or math.inf) + (MOST_REFITS if draws < STEADY_DRAWS else 0)
        return Target(Level(fits_at_event=fits, is_last=fits >= allowed), logs, is_optimal=True)


def weighted_draws(sampler: Sampler, logs: Array) -> tuple[Array | slice, Array]:
    """The rows that the sampler's `fit` is to get and their weights, from a `Target`'s `logs`."""
    weights = relative_weights(logs)
    # A weight that underflowed to 0 would hide a far region from the fit.
    weights[np.isfinite(logs)] += np.finfo(float).tiny
    rows = slice(None) if sampler.uses_whole_sample else weights > 0
    return rows, weights[rows]


def _is_refitted(last: Level, logs: Array) -> bool:
    is_steady = effective_size(relative_weights(logs)) >= STEADY_DRAWS
    return last.fits_at_event >= (1 if is_steady else MOST_REFITS)


def _is_likely(sample: LevelSample, hits: Array) -> bool:
    """For such an event, likelihood ratios would only add noise."""
    return sample.is_first and 2 * len(hits) >= len(sample.ranked)


def _only(rows: Array, logs: Array) -> Array:
    kept = np.full(len(logs), -np.inf)
    kept[rows] = logs[rows]
    return kept


def _variation(logs: Array) -> float:
    if not np.isfinite(logs.max()):
        return np.inf
    return float(np.sqrt(max(len(logs) / effective_size(relative_weights(logs)) - 1, 0)))
