"""The choice of the next level from a sample's losses."""

import numpy as np

from cerun.engine.arrays import Array


def next_level(
    losses: Array, elite_size: int, previous: float | None, threshold: float
) -> float | None:
    """The loss that the elite reaches, but not past the event's. None if no draw got any further.

    Where ties or a slow family keep the elite's quantile from moving, the level goes to the
    median of the draws that did get further.
    """
    if not len(losses):
        return None
    ordered = np.sort(losses)
    quantile = float(ordered[min(elite_size, len(ordered)) - 1])
    if quantile <= threshold:
        return threshold
    behind = float(ordered[-1]) if previous is None else previous
    if quantile < behind:
        return quantile
    further = ordered[ordered < behind]
    return max(threshold, float(further[len(further) // 2])) if len(further) else None
