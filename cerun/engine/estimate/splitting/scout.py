"""Finds out whether the score leads to all of the event.

It may not: it may be flat, or be the worst of several limit states in unlike units, of which the
steepest shows only at the last moment. Levels of such a score starve whole regions. Inputs that are
scaled up meet the event whatever the score does on the way, and so show where it lies.
"""

from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.splitting.chains import Score

# The scales that are tried in turn, on this part of the points, until this share meets the event.
LADDER = (1.25, 1.6, 2.0, 2.5, 3.2, 4.0, 5.5, 8.0)
LADDER_PART, ENOUGH_HITS = 5, 0.035
# The score leads if all but a few of the points that meet the event when scaled up are, unscaled,
# among its best: a quarter, or this many times their own share.
BEST_SHARE, BEST_FACTOR, FEW = 0.25, 3, 0.04


@dataclass(frozen=True)
class Scouting:
    """What the scout found."""

    # The least scale at which the event is common, if any.
    scale: float | None = None
    score_leads: bool = True


def most_calls(size: int) -> int:
    """What `scout` can spend."""
    return (1 + len(LADDER)) * (size // LADDER_PART) + size + size // LADDER_PART


def scout(
    quantity: Quantity, score: Score, size: int, width: int, rng: np.random.Generator
) -> Scouting:
    """With `size` points of `width` standard normals."""
    points, few = rng.standard_normal((size, width)), size // LADDER_PART

    def meets_event(rows: slice, scale: float) -> Array:
        return np.asarray(quantity.importance(score(points[rows], scale)) <= quantity.threshold)

    usual = quantity.importance(score(points[:few], 1.0))
    if np.mean(usual <= quantity.threshold) >= ENOUGH_HITS:
        return Scouting()
    for scale in LADDER:
        if (hits := meets_event(slice(few), scale)).mean() >= ENOUGH_HITS:
            hits = np.append(hits, meets_event(slice(few, None), scale))
            best_share = min(max(BEST_SHARE, BEST_FACTOR * hits.mean()), 0.6)
            bar = np.sort(usual)[int(best_share * few)]
            behind = quantity.importance(score(points[hits][:few], 1.0)) >= bar
            return Scouting(scale, score_leads=bool(behind.sum() <= max(FEW * len(behind), 1)))
    return Scouting()
