"""Finds out whether the score leads to all that matters, and if not, a scale of the inputs to use.

It may not: it may be flat, or be the worst of several limit states in unlike units, of which the
steepest shows only at the last moment. Levels of such a score starve whole regions. Inputs that are
scaled up meet the event whatever the score does on the way, and so show where it lies.
"""

from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.splitting.chains import Score

# Scales are tried in turn, each on one in TRIAL_PART of the points, until ENOUGH_HITS of those
# meet the event.
TRIED_SCALES = (1.25, 1.6, 2.0, 2.5, 3.2, 4.0, 5.5, 8.0)
TRIAL_PART, ENOUGH_HITS = 5, 0.035
# The score leads if all but FEW of the points that meet the event when scaled up are, unscaled,
# among its best: BEST_SHARE, or BEST_FACTOR times their own share. Fewer hits prove nothing.
BEST_SHARE, BEST_FACTOR, FEW, FEWEST_HITS = 0.25, 3, 0.04, 15
# It misleads if more than this share of those points are in its worse half.
MISLED_SHARE = 0.1
# For an expectation, scores this many times those of the scale before are a rare large loss: an
# event of its own, which may make up the mean.
JUMP = 100
# Plain draws are enough for what is common at this scale, so large losses are sought beyond it.
PLAIN_REACH = 1.6


@dataclass(frozen=True)
class StartingScale:
    """Where a pilot is to begin."""

    # The least scale at which the event is common, if any.
    scale: float | None = None
    score_leads: bool = True
    # Where that event is a rare large loss among common scores: the level of its importance.
    large_loss: float | None = None
    # Stronger than a score that does not lead: it points away from a good part of the event.
    score_misleads: bool = False


def most_calls(size: int) -> int:
    """The most calls that a `ScaleSearch` on so many points can take."""
    return (2 + len(TRIED_SCALES)) * (size // TRIAL_PART) + size


class ScaleSearch:
    """Looks at one sample of standard normal points under ever larger scales."""

    def __init__(self, quantity: Quantity, score: Score, points: Array) -> None:
        self._quantity, self._score, self._points = quantity, score, points
        self._few = len(points) // TRIAL_PART
        self._usual = self._importance(points[: self._few], 1.0)

    def result(self) -> StartingScale:
        """Search for the event. For an expectation, that is an H other than 0, or a large loss."""
        threshold, is_event = self._quantity.threshold, self._quantity.is_indicator
        found, last = None, self._usual
        is_met = bool(np.mean(last <= threshold) >= ENOUGH_HITS)
        for scale in () if is_met and is_event else TRIED_SCALES:
            # Once the scores sought are common, only far larger ones are news.
            sought = (
                JUMP * float(np.sort(last)[max(int(ENOUGH_HITS * self._few) - 1, 0)])
                if is_met
                else threshold
            )
            last = self._importance(self._points[: self._few], scale)
            if sought <= threshold and np.mean(last <= sought) >= ENOUGH_HITS:
                found, is_met = (last <= sought, scale, sought), True
                if is_event or scale > PLAIN_REACH:
                    break
        if found is None:
            return StartingScale()
        start = self._starting_at(*found)
        if found[2] == threshold:
            return start
        return StartingScale() if start.score_leads else replace(start, large_loss=found[2])

    def _starting_at(self, first_hits: Array, scale: float, threshold: float) -> StartingScale:
        further_hits = self._importance(self._points[self._few :], scale) <= threshold
        hits = np.append(first_hits, further_hits)
        best_share = min(max(BEST_SHARE, BEST_FACTOR * hits.mean()), 0.6)
        bar = np.sort(self._usual)[int(best_share * self._few)]
        unscaled = self._importance(self._points[hits][: self._few], 1.0)
        leads = len(unscaled) >= FEWEST_HITS and bool(np.mean(unscaled >= bar) <= FEW)
        misleads = bool(np.mean(unscaled > np.median(self._usual)) > MISLED_SHARE)
        return StartingScale(scale, leads, score_misleads=misleads)

    def _importance(self, points: Array, scale: float) -> Array:
        return self._quantity.importance(self._score(points, scale).losses)
