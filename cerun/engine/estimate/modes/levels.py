"""A level for each limit state, all from the same calls.

Each limit state climbs by the ranks of its own losses, so its units do not matter, and a steep one
is not starved by a gentle one. The sampler gets a part for each.
"""

import math
from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array, log_sum_exp
from cerun.engine.contracts.modes import Modes, ModeWeights
from cerun.engine.estimate.thresholds import next_level

# A level is to have so many draws for each limit state.
DRAWS_A_LIMIT_STATE = 50
# The elite is shared among the limit states, but each has at least so many draws and
# so many effective draws.
LEAST_ELITE, LEAST_EFFECTIVE_DRAWS = 4, 2.5
# The least likely limit states are no longer waited for once their levels, together, have this
# share of the probability of those that have come to the event. They are given up only at the
# second share, since such a probability can be far too low by chance.
NEGLIGIBLE_SHARE, GIVEN_UP_SHARE = 1e-2, 1e-4
# A level that has not moved in so many samples in a row is no longer waited for.
PATIENCE = 2
# Where all modes must occur, each is also followed alone, for its own probability. Together they
# have this weight beside the event's 1.
WEIGHT_ALONE = 0.15


@dataclass(frozen=True, eq=False)
class ModeLevels:
    """An entry for each limit state. Where all modes must occur, a first one is for the event."""

    # The furthest level so far, as a loss, and the logarithm of a bound on its probability.
    gammas: Array
    log_bounds: Array
    # The samples in a row in which the level has not moved.
    stalls: Array
    is_followed: Array
    # The unit of each limit state: its spread in the first sample.
    units: Array
    # Whether all that are waited for have come to the event.
    have_arrived: bool = False
    # The positions of those that may matter, but whose losses show no way further.
    stuck: tuple[int, ...] = ()

    @staticmethod
    def before(losses: Array, modes: Modes) -> "ModeLevels":
        """The levels before any climb, from the first sample."""
        count, finite = modes.count + modes.needs_all, np.where(np.isfinite(losses), losses, 0)
        spreads = np.abs(finite - np.median(finite, axis=0)).mean(axis=0)
        units = np.where(spreads > 0, spreads, 1)
        return ModeLevels(
            np.full(count, np.inf), np.zeros(count), np.zeros(count), np.ones(count, bool), units
        )


@dataclass(frozen=True)
class ModeClimb:
    """Moves each limit state's level towards the threshold."""

    modes: Modes
    threshold: float
    elite_size: int

    def step(
        self, last: ModeLevels | None, losses: Array, log_ratios: Array
    ) -> tuple[ModeLevels, ModeWeights] | None:
        """The next levels, and the weights of the fit; None if no level can move.

        `losses` has a row for each draw and a column for each limit state.
        """
        last, threshold = last or ModeLevels.before(losses, self.modes), self.threshold
        if self.modes.needs_all:
            in_units = self.modes.of_system((losses - threshold) / last.units) + threshold
            is_inside = self.modes.of_system(losses) <= threshold
            outside = np.maximum(in_units, math.nextafter(threshold, math.inf))
            losses = np.column_stack([np.where(is_inside, in_units, outside), losses])
        gammas, bounds = self._levels(last, losses, log_ratios)
        has_moved = (gammas < last.gammas) | (gammas == threshold)
        if not (has_moved[0] if self.modes.needs_all else has_moved.any()):
            return None
        logs = np.where(losses <= np.fmax(gammas, -np.inf), log_ratios[:, None], -np.inf)
        log_chances = np.logaddexp.reduce(logs, axis=0) - math.log(len(losses))
        of_hits = np.where(losses <= threshold, log_ratios[:, None], -np.inf)
        # One that was given up is taken up again if its own hits show that it matters.
        shown = np.logaddexp.reduce(of_hits, axis=0) - math.log(len(losses))
        bounds = np.where(has_moved, bounds, np.maximum(last.log_bounds, shown))
        is_there = gammas == threshold
        log_shares = self._log_shares(bounds, log_chances[is_there])
        is_followed = log_shares > math.log(GIVEN_UP_SHARE)
        stalls = np.where(has_moved, 0, last.stalls + 1)
        kept = is_followed & (stalls < PATIENCE) & ~np.isnan(gammas)
        is_short = ~is_there & (log_shares > math.log(NEGLIGIBLE_SHARE))
        levels = ModeLevels(
            np.fmin(gammas, last.gammas),
            bounds,
            stalls,
            is_followed,
            last.units,
            have_arrived=bool(is_there.any() and not (is_short & kept).any()),
            stuck=tuple(np.flatnonzero(is_short & ~kept & last.is_followed).tolist()),
        )
        totals = self._weights(log_chances, is_there, has_moved)[kept]
        logs = logs[:, kept] + totals - log_chances[kept]
        pooled = logs if self.modes.needs_all else np.hstack([logs, of_hits])
        return levels, ModeWeights(losses[:, kept], logs, pooled.max(axis=1))

    def _levels(self, last: ModeLevels, losses: Array, log_ratios: Array) -> tuple[Array, Array]:
        """Each column's level and bound in this sample; NaN where it is not followed or is flat."""
        size = max(-(-self.elite_size // int(last.is_followed.sum())), LEAST_ELITE)
        found = np.full((2, losses.shape[1]), np.nan)
        for at in np.flatnonzero(last.is_followed).tolist():
            elite = max(self.elite_size // 2, 1) if self.modes.needs_all and not at else size
            order = np.argsort(losses[:, at])[: np.count_nonzero(losses[:, at] < np.inf)]
            found[:, at] = self._level(losses[order, at], log_ratios[order], elite, last.gammas[at])
        return found[0], found[1] - math.log(len(losses))

    def _level(self, ranked: Array, logs: Array, elite: int, before: float) -> tuple[float, float]:
        """One level, and the logarithm of the summed weights that bound its probability."""
        sums, squares = np.logaddexp.accumulate(logs), np.logaddexp.accumulate(2 * logs)
        # The furthest draws are often stray ones, whose weights are next to nothing.
        is_steady = 2 * sums - squares >= math.log(LEAST_EFFECTIVE_DRAWS)
        steady = int(is_steady.argmax()) + 1 if is_steady.any() else 0
        hits = int(np.searchsorted(ranked, self.threshold, "right"))
        # A part of an elite is enough at the event, which may have corners.
        enough = 1 if before == self.threshold else max(elite // 3, steady, 1)
        level = self.threshold if hits >= enough else None
        # A level that no draw has passed falls back to where the draws are.
        for previous in (before if before < np.inf else None, None):
            if level is None:
                level = next_level(ranked, max(elite, steady), previous, self.threshold)
        if level is None:
            return math.nan, math.nan
        return level, float(sums[max(int(np.searchsorted(ranked, level, "right")), steady) - 1])

    def _log_shares(self, log_bounds: Array, at_event: Array) -> Array:
        """Each bound and all lesser ones together, over the chances of those `at_event`."""
        if self.modes.needs_all or not len(at_event):
            return np.zeros(len(log_bounds))
        order = np.argsort(log_bounds, kind="stable")
        together = np.logaddexp.accumulate(log_bounds[order])[np.argsort(order)]
        return np.asarray(together - log_sum_exp(at_event, axis=0))

    def _weights(self, log_chances: Array, is_there: Array, has_moved: Array) -> Array:
        """The logarithm of each column's weight in the fit."""
        if self.modes.needs_all:
            return np.log([1, *[WEIGHT_ALONE / self.modes.count] * self.modes.count])
        # A level that lags behind is common, and must not crowd out the others.
        most = log_chances[is_there].max() if is_there.any() else np.median(log_chances[has_moved])
        return np.asarray(np.minimum(log_chances, most))
