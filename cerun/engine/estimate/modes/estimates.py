"""Each mode's probability, its interval and its design point, from the draws of the estimate."""

import math
from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.modes import Modes
from cerun.engine.estimate.accumulator import SampleMean
from cerun.engine.estimate.breakdown import Breakdown
from cerun.engine.estimate.intervals import around_weighted_count
from cerun.engine.estimate.modes.levels import NEGLIGIBLE_SHARE
from cerun.engine.estimate.tail.design_points import Steps, design_point_of


@dataclass(frozen=True)
class ModeEstimate:
    """A mode's probability is 0 where no draw met it. Its interval is then a bound."""

    probability: float
    interval: tuple[float, float]


def mode_estimates(
    breakdown: Breakdown, sample: SampleMean, modes: Modes, is_exact: bool
) -> list[ModeEstimate]:
    """One for each mode. `sample` is the estimate of the whole event, from the same draws."""
    sums, squares, _ = breakdown.modes.sums
    system = min(sample.estimate, 1)
    estimates = np.minimum(system * sums[1:] / sums[0], 1)
    if is_exact:
        return [ModeEstimate(own, (own, own)) for own in estimates.tolist()]
    # Variances and weights are in the units of a probability. The stated error may be widened.
    own_error = (sample.unwidened or sample).relative_error
    variances = np.maximum(squares - np.square(sums) / sample.draws, 0)[1:] / sums[0] ** 2
    variances *= (sample.relative_error / own_error if own_error else 1) ** 2
    typical = np.maximum(squares / np.maximum(sums, 1e-300), squares[0] / sums[0])[1:] / sums[0]
    lows, highs = around_weighted_count(sums[1:] / sums[0], variances, typical)
    if not modes.needs_all:
        # A mode may have been given up as negligible, and none is likelier than the whole event.
        highs = np.clip(highs, NEGLIGIBLE_SHARE, sample.interval[1] / sample.mean)
    ends = np.minimum(system * np.column_stack([lows, highs]), 1).tolist()
    return [ModeEstimate(own, (a, b)) for own, (a, b) in zip(estimates.tolist(), ends, strict=True)]


def mode_design_points(
    breakdown: Breakdown, modes: Modes, threshold: float, steps: Steps
) -> list[Array | None]:
    """As standard normals, for each mode's likeliest limit state; None if no draw met it."""
    if breakdown.examples is None:
        return [None] * len(modes.names)
    points, columns, _ = breakdown.examples.weighted()
    losses, logs = columns[:, :-1], columns[:, -1]
    masses = np.logaddexp.reduce(np.where(losses <= threshold, logs[:, None], -np.inf), axis=0)
    found: list[Array | None] = []
    for mode in range(len(modes.names)):
        at = int(np.where(modes.owners == mode, masses, -np.inf).argmax())
        is_met = modes.owners[at] == mode and masses[at] > -math.inf
        own = points, losses[:, at], logs, threshold, steps
        found.append(design_point_of(*own) if is_met else None)
    return found
