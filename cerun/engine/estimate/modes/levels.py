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
# The elite is shared among the limit states, but each has at least so many draws.
LEAST_ELITE = 4
# The least likely limit states are given up once their levels, together, have this share of the
# probability of those that have come to the event.
NEGLIGIBLE_SHARE = 0.01
# A level that has not moved in so many samples in a row is no longer waited for.
PATIENCE = 2
# Where all modes must occur, each is also followed alone, for its own probability. Together they
# have this weight beside the event's 1.
WEIGHT_ALONE = 0.15


@dataclass(frozen=True, eq=False)
class ModeLevels:
    """An entry for each limit state. Where all modes must occur, a first one is for the event."""

    # The furthest level so far, as a loss, and the logarithm of its probability.
    gammas: Array
    log_chances: Array
    # The samples in a row in which the level has not moved.
    stalls: Array
    is_followed: Array
    # The unit of each limit state: its spread in the first sample.
    units: Array
    # Whether all that are waited for have come to the event.
    have_arrived: bool = False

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
        gammas = self._levels(last, losses)
        has_moved = (gammas < last.gammas) & np.isfinite(gammas) | (gammas == threshold)
        if not (has_moved[0] if self.modes.needs_all else has_moved.any()):
            return None
        logs = np.where(losses <= np.fmax(gammas, -np.inf), log_ratios[:, None], -np.inf)
        fitted = np.flatnonzero(~np.isnan(gammas))
        log_chances = np.zeros(len(gammas))
        log_chances[fitted] = log_sum_exp(logs[:, fitted], axis=0) - math.log(len(losses))
        is_there, bounds = gammas == threshold, np.where(has_moved, log_chances, last.log_chances)
        is_followed = last.is_followed & ~self._negligible(bounds, is_there)
        stalls = np.where(has_moved, 0, last.stalls + 1)
        is_awaited = is_followed & ~is_there & (stalls < PATIENCE) & ~np.isnan(gammas)
        have_arrived = bool(is_there.any() and not is_awaited.any())
        levels = ModeLevels(
            np.fmin(gammas, last.gammas), bounds, stalls, is_followed, last.units, have_arrived
        )
        kept = fitted[(is_followed & (has_moved | is_awaited))[fitted]]
        totals = self._weights(log_chances, is_there, has_moved)[kept]
        return levels, ModeWeights(losses[:, kept], logs[:, kept] + totals - log_chances[kept])

    def _levels(self, last: ModeLevels, losses: Array) -> Array:
        """Each column's level in this sample; NaN where it is not followed, or shows no way."""
        size = max(-(-self.elite_size // int(last.is_followed.sum())), LEAST_ELITE)
        gammas = np.full(losses.shape[1], np.nan)
        for at in np.flatnonzero(last.is_followed).tolist():
            own, before = losses[losses[:, at] < np.inf, at], float(last.gammas[at])
            elite = self.elite_size // 2 if self.modes.needs_all and not at else size
            # A part of an elite is enough at the event, which may have corners.
            enough = 1 if before == self.threshold else max(elite // 3, 1)
            if np.count_nonzero(own <= self.threshold) >= enough:
                gammas[at] = self.threshold
                continue
            # A level that no draw has passed falls back to where the draws are.
            for previous in (before if before < np.inf else None, None):
                if (level := next_level(own, max(elite, 1), previous, self.threshold)) is not None:
                    gammas[at] = level
                    break
        return gammas

    def _negligible(self, log_chances: Array, is_there: Array) -> Array:
        if self.modes.needs_all or not is_there.any():
            return np.zeros(len(is_there), bool)
        order = np.argsort(log_chances, kind="stable")
        most = log_sum_exp(log_chances[is_there], axis=0) + math.log(NEGLIGIBLE_SHARE)
        return np.asarray((np.logaddexp.accumulate(log_chances[order]) <= most)[np.argsort(order)])

    def _weights(self, log_chances: Array, is_there: Array, has_moved: Array) -> Array:
        """The logarithm of each column's weight in the fit."""
        if self.modes.needs_all:
            return np.log([1, *[WEIGHT_ALONE / self.modes.count] * self.modes.count])
        # A level that lags behind is common, and must not crowd out the others.
        most = log_chances[is_there].max() if is_there.any() else np.median(log_chances[has_moved])
        return np.asarray(np.minimum(log_chances, most))
