"""What the draws of an estimate tell beside its value: its modes, and its sensitivities.

Both are ratios. A mode's probability over the event's is the weighted mean of the mode's indicator,
and a sensitivity is the weighted mean of a derivative of the inputs' log density.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.modes import Modes
from cerun.engine.contracts.sensitivity import ScoreFunction
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.reservoir import Reservoir


@dataclass(frozen=True, eq=False)
class RatioSums:
    """Sums over independent terms, in units of e^`log_unit`. Column 0 is the ratios' denominator.

    The three rows are of the terms, of their squares, and of their products with column 0.
    """

    log_unit: float = -math.inf
    sums: Array = field(default_factory=lambda: np.zeros((3, 1)))

    @staticmethod
    def of(logs: Array, values: Array, roots: Array | None) -> RatioSums:
        """For draws with these log weights. Those that share a root make one term together."""
        if not len(logs):
            return RatioSums()
        log_unit = float(logs.max())
        terms = np.exp(logs - log_unit)[:, None] * values
        if roots is not None:
            order = np.argsort(roots, kind="stable")
            terms = np.add.reduceat(terms[order], np.flatnonzero(np.diff(roots[order], prepend=-1)))
        products = [np.einsum("ij,ij->j", terms, terms), np.einsum("ij,i->j", terms, terms[:, 0])]
        return RatioSums(log_unit, np.array([terms.sum(axis=0), *products]))

    def merged(self, other: RatioSums) -> RatioSums:
        """The sums of both."""
        lesser, greater = sorted((self, other), key=lambda own: own.log_unit)
        if lesser.log_unit == -math.inf:
            return greater
        factors = np.exp((lesser.log_unit - greater.log_unit) * np.array([[1], [2], [2]]))
        return RatioSums(greater.log_unit, greater.sums + factors * lesser.sums)

    @property
    def has_ratios(self) -> bool:
        """Whether the denominator is other than 0."""
        return bool(self.sums[0, 0])

    def ratios(self) -> tuple[Array, Array, float]:
        """The ratios, their standard errors by the delta method, and the effective terms."""
        sums, squares, products = self.sums
        ratios = sums[1:] / sums[0]
        scatter = np.maximum(squares[1:] - 2 * ratios * products[1:] + ratios**2 * squares[0], 0)
        return ratios, np.sqrt(scatter) / abs(sums[0]), float(sums[0] ** 2 / squares[0])


@dataclass(frozen=True, eq=False)
class Breakdown:
    """The sums for each mode and for each parameter of the inputs."""

    modes: RatioSums = field(default_factory=RatioSums)
    slopes: RatioSums = field(default_factory=RatioSums)
    # Draws that met some mode. `losses` has those of the limit states, then the log weight.
    examples: Reservoir | None = None

    def merged(self, other: Breakdown) -> Breakdown:
        """That of both sets of draws."""
        ours, theirs = self.examples, other.examples
        examples = ours.merged(theirs) if ours and theirs else ours or theirs
        return Breakdown(self.modes.merged(other.modes), self.slopes.merged(other.slopes), examples)


@dataclass(frozen=True, eq=False)
class WeightedDraws:
    """Scored draws, of which an estimate is the weighted sum."""

    points: Array
    losses: Array
    # A column for each limit state; None where those are not known.
    limit_states: Array | None
    # The logarithms of the weights at some rows. Densities can be costly.
    logs_at: Callable[[Array], Array]
    # In splitting: the independent point that each descends from.
    roots: Array | None = None


@dataclass(frozen=True)
class Analysis:
    """Makes the breakdown of draws, as far as the problem knows its modes and its inputs."""

    quantity: Quantity
    modes: Modes | None = None
    # It is built when it is first needed. None where the points are not the inputs' normals.
    score_function: Callable[[], ScoreFunction | None] | None = None
    failure_is_event: bool = False

    def of(self, draws: WeightedDraws) -> Breakdown:
        """The sums of these draws alone."""
        slopes, terms = RatioSums(), self.quantity.terms(draws.losses)
        if len(terms.rows) and self.score_function and (scores := self.score_function()):
            values = np.column_stack(
                [np.ones(len(terms.rows)), scores.at(draws.points[terms.rows])]
            )
            values *= np.reshape(terms.signs, (-1, 1))
            slopes = RatioSums.of(
                terms.logs + draws.logs_at(terms.rows), values, _at(draws, terms.rows)
            )
        if self.modes is None or draws.limit_states is None:
            return Breakdown(slopes=slopes)
        threshold = self.quantity.threshold
        # A failed call that counts as within the event belongs to no mode.
        has_failed = np.asarray(np.isinf(draws.limit_states).all(axis=1) & self.failure_is_event)
        losses = np.where(has_failed[:, None], np.inf, draws.limit_states)
        is_met = np.column_stack([draws.losses, self.modes.by_mode(losses)]) <= threshold
        if not len(rows := np.flatnonzero(is_met.any(axis=1))):
            return Breakdown(slopes=slopes)
        logs, columns = draws.logs_at(rows), losses[rows]
        examples = Reservoir.of(
            draws.points[rows], np.column_stack([columns, logs]), 0 * logs, None
        )
        return Breakdown(RatioSums.of(logs, is_met[rows], _at(draws, rows)), slopes, examples)


def _at(draws: WeightedDraws, rows: Array) -> Array | None:
    return None if draws.roots is None else draws.roots[rows]
