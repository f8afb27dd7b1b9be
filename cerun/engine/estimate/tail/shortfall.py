"""The mean loss within an event, or beyond a quantile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cerun.engine.estimate.exceedance import XX, XY, YY, X, Y
from cerun.engine.estimate.intervals import RULE_OF_THREE, around_excess
from cerun.engine.estimate.summary import Quantile, Summary
from cerun.engine.estimate.tail.curve import Row, widening

# The tail's shape xi is read over the curve's furthest decades, from rows of so many draws.
# The mean is infinite from xi = 1 on; the rest allows for the reading's noise.
DECADES, DRAWS_FOR_SHAPE, INFINITE_SHAPE = 4, 10, 0.9


@dataclass(frozen=True)
class Shortfall:
    """The mean loss beyond a level, with its interval. As a loss, it lies below that level."""

    mean: float
    interval: tuple[float, float]

    def beyond(self, level: float) -> "Shortfall":
        """The same shortfall, with its interval cut off at a level that it cannot fall short of."""
        return Shortfall(self.mean, (self.interval[0], min(self.interval[1], level)))


def within_event(summary: Summary, rows: Sequence[Row], row: Row) -> Shortfall:
    """The mean of the losses that reach the row's level."""
    sums = row.piece.sums[:, row.place].tolist()
    excess = sums[Y] / sums[X]
    scatter = max(sums[YY] - 2 * excess * sums[XY] + excess * excess * sums[XX], 0)
    return _with_interval(summary, rows, row, row.level, excess, scatter).beyond(row.level)


def beyond_quantile(
    summary: Summary, rows: Sequence[Row], quantile: Quantile, chance: float
) -> Shortfall:
    """The mean of the worst outcomes that make up that chance (Rockafellar and Uryasev, 2002).

    Of those that tie at the quantile it takes just enough. To first order the quantile's own
    error does not show in it.
    """
    level = quantile.level
    # Of a plateau, a sample that was aimed just beyond it tells most.
    row = next(row for row in rows if row.level >= math.nextafter(level, -math.inf))
    sums = row.piece.sums[:, row.place].tolist()
    over_chance = math.exp(row.log_chance - math.log(chance))
    # From the row's level back to the quantile, the chance falls about evenly to the one asked for.
    excess = (
        over_chance * sums[Y] / sums[X]
        - (row.level - level) * (over_chance * row.strict_share + 1) / 2
    )
    scatter = max(sums[YY] - sums[Y] * sums[Y] / row.piece.count, 0)
    return _with_interval(summary, rows, row, level, max(excess, 0), scatter).beyond(
        quantile.interval[1]
    )


def tail_shape(rows: Sequence[Row]) -> float:
    """xi of a generalised Pareto tail, from levels evenly spaced in log chance (Pickands, 1975).

    It is 0 where the curve is too short to tell, ends in a cap, or is heavy only by a jump.
    """
    told = [row for row in rows if row.draws >= DRAWS_FOR_SHAPE and row.log_chance <= math.log(0.1)]
    told = [row for row in told if row.log_chance <= told[0].log_chance + DECADES * math.log(10)]
    if len(told) < 8 or not told[0].strict_share:
        return 0
    if (span := told[-1].log_chance - told[0].log_chance) < math.log(10):
        return 0
    logs, levels = np.array([(row.log_chance, row.level) for row in told]).T
    gaps = np.diff(np.interp(logs[0] + span * np.linspace(0, 1, 5), logs, levels))
    if not (gaps > 0).all():
        return 0
    shape = float(np.log(gaps[:2].sum()) - np.log(gaps[2:].sum())) / (span / 2)
    in_parts = -np.diff(np.log(gaps)) / (span / 4)
    return shape if in_parts.min() >= shape / 3 else 0


def _with_interval(
    summary: Summary, rows: Sequence[Row], row: Row, level: float, excess: float, scatter: float
) -> Shortfall:
    total, shape = float(row.piece.sums[Y, row.place]), tail_shape(rows)
    if not math.isfinite(excess + scatter) or shape >= INFINITE_SHAPE:
        return Shortfall(-math.inf, (-math.inf, level))
    # Integer losses beyond the level may be too rare to have been drawn.
    unseen = row.piece.is_integer * RULE_OF_THREE / row.draws
    if not excess:
        return Shortfall(level, (level - unseen, level))
    error = (
        math.sqrt(scatter) / total * widening(row.piece, summary.sample.relative_error, row.place)
    )
    draws = min(row.draws, total * total / float(row.piece.sums[YY, row.place]))
    least, most = around_excess(excess, error, draws)
    return Shortfall(level - excess, (level - max(most, unseen), level - least))
