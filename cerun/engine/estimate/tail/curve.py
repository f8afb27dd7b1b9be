"""The exceedance curve with its band, joined from pieces, and the quantiles that it gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cerun.engine.estimate import intervals
from cerun.engine.estimate.accumulator import Accumulator
from cerun.engine.estimate.exceedance import STRICT, XX, Exceedance, X, Y
from cerun.engine.estimate.summary import Quantile, Summary

# On the way to the event, a level that fewer effective draws reach gets no row.
FEWEST_DRAWS_A_ROW = 8


@dataclass(frozen=True, eq=False)
class Row:
    """The chance that the loss is at most `level`, as logarithms, and where that was read."""

    level: float
    log_chance: float
    log_low: float
    log_high: float
    draws: float
    # The share of the chance that is of losses below the level, and not at it.
    strict_share: float
    piece: Exceedance
    place: int
    # The factor on the error that the draws themselves show.
    widened_by: float

    @property
    def sample_draws(self) -> float:
        """The effective draws that reach the level, before their error is widened."""
        return _accumulated(self.piece, self.place).effective_size


def curve_of(summary: Summary) -> list[Row]:
    """The curve, from the furthest level to the commonest. Each piece goes on from the last."""
    rows: list[Row] = []
    for position, piece in enumerate(summary.tail):
        is_final = not position and summary.sample.hits > 0
        for row in _rows(piece, summary.sample.relative_error if is_final else None):
            goes_on = not rows or (
                row.level > rows[-1].level and row.log_chance >= rows[-1].log_chance
            )
            if goes_on and (is_final or row.draws >= FEWEST_DRAWS_A_ROW):
                rows.append(row)
    return rows


def widening(piece: Exceedance, least_error: float, place: int) -> float:
    """The factor on the error at a level within the event, whose own is at least `least_error`.

    The weights' second moment is raised by the same factor at every level.
    """
    event, own = _accumulated(piece, -1), _accumulated(piece, place).relative_variance
    if not 0 < event.relative_error < least_error < math.inf:
        return intervals.WIDER_WITHIN
    least = event.relative_variance * (least_error / event.relative_error) ** 2
    raised = (1 + least) / (1 + event.relative_variance) * (1 + own) - 1
    return intervals.WIDER_WITHIN * math.sqrt(raised / own)


def _accumulated(piece: Exceedance, place: int) -> Accumulator:
    total, squares = piece.sums[[X, XX], place].tolist()
    return Accumulator(
        count=piece.count,
        nonzero=int(total > 0),
        log_unit=piece.log_unit,
        mean=total / piece.count,
        squared_deviations=max(squares - total**2 / piece.count, 0),
        absolute_sum=total,
    )


def _rows(piece: Exceedance, least_error: float | None) -> list[Row]:
    """`least_error` is that of the event, and None for a piece on the way to it."""
    rows = []
    for place in np.flatnonzero(piece.sums[XX] > 0).tolist() if piece.count > 1 else ():
        sums = _accumulated(piece, place)
        factor = intervals.WIDER_ON_THE_WAY
        if least_error is not None:
            factor = widening(piece, least_error, place)
        own = sums.widened(factor**2)
        low, high = own.interval(few_draws=True)
        low = min(low, intervals.least_if_no_miss(sums.mean, piece.count))
        logs = (min(math.log(value) + piece.log_unit, 0) for value in (sums.mean, low, high))
        strict_share = float(piece.sums[STRICT, place] / piece.sums[X, place])
        chance, low, high = logs
        rows.append(
            Row(
                float(piece.levels[place]),
                chance,
                low,
                high,
                own.effective_size,
                strict_share,
                piece,
                place,
                factor,
            )
        )
    return rows


def quantile_of(rows: Sequence[Row], chance: float) -> Quantile | None:
    """The least loss whose tail has the probability `chance`.

    Its interval spans the levels at which the curve's confidence band contains that probability.
    """
    log_chance = math.log(chance)
    if (at := _first_to_reach(rows, "log_chance", log_chance)) is None:
        return None
    first = rows[0]
    has_infinite_losses = math.isinf(first.piece.sums[Y, first.place])
    if has_infinite_losses and math.exp(first.log_chance) * first.strict_share >= chance:
        return Quantile(
            -math.inf,
            (-math.inf, first.level),
            first.draws,
            True,
            first.sample_draws,
            first.widened_by,
        )
    level, furthest, nearest = (
        _crossing(rows, key, log_chance) for key in ("log_chance", "log_high", "log_low")
    )
    # Beyond the furthest level there may be a chance that no draw has met.
    unseen = min(first.strict_share + intervals.RULE_OF_THREE / first.draws, 1)
    is_bounded = first.log_high + math.log(unseen) < log_chance
    return Quantile(
        level,
        (furthest, nearest),
        rows[at].draws,
        is_bounded,
        rows[at].sample_draws,
        rows[at].widened_by,
    )


def _first_to_reach(rows: Sequence[Row], key: str, log_chance: float) -> int | None:
    return next((at for at, row in enumerate(rows) if getattr(row, key) >= log_chance), None)


def _crossing(rows: Sequence[Row], key: str, log_chance: float) -> float:
    if not (at := _first_to_reach(rows, key, log_chance)):
        return rows[-1 if at is None else 0].level
    before, row = rows[at - 1], rows[at]
    # The chance rises smoothly up to the level, and then by a step where draws tie at it.
    below = getattr(row, key) + (math.log(row.strict_share) if row.strict_share else -math.inf)
    if below <= log_chance:
        return row.level
    share = (log_chance - getattr(before, key)) / (below - getattr(before, key))
    level: float = before.level + share * (row.level - before.level)
    return float(math.ceil(level)) if row.piece.is_integer else level
