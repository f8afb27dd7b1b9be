"""A piece of the exceedance curve in bounded memory: sums of weighted draws at some levels."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cerun.engine.arrays import Array, relative_weights

# Where a grid's levels lie, as shares of the probability at its outer end: four a decade on the
# way to an event, and closely within it, where a quantile is read.
COARSE = 10 ** -np.arange(0, 12, 0.25)
FINE = 10 ** -np.concatenate([np.arange(0, 2, 0.04), np.arange(2, 7, 0.25)])
# Draws are kept as they are until there are enough to choose a grid from.
DRAWS_FOR_GRID = 1000
ROOTS_AT_ONCE = 4096
# The rows of `Exceedance.sums`. X is a unit's weight at the level or beyond, and Y its weight times
# the excess over the level. STRICT is X without the draws at the very level.
X, XX, STRICT, Y, YY, XY = range(6)


@dataclass(frozen=True, eq=False)
class Draws:
    """Losses with the logarithms of their weights. Those of one root are correlated."""

    losses: Array
    logs: Array
    roots: Array | None = None

    def grid(self, inner: float, outer: float, shares: Array) -> Array:
        """Ascending levels from beyond `inner` to `outer`: their own losses, so ties are exact."""
        rows = np.flatnonzero(self.losses <= outer)
        rows = rows[np.argsort(self.losses[rows], kind="stable")]
        if not len(rows):
            return np.empty(0)
        reached = np.cumsum(relative_weights(self.logs[rows]))
        levels = self.losses[rows[np.searchsorted(reached[:-1], shares * reached[-1])]]
        levels = np.append(levels, outer)
        return np.unique(levels[np.isfinite(levels) & (levels > inner)])


@dataclass(frozen=True, eq=False)
class Exceedance:
    """Sums over `count` independent draws or roots, with weights in units of e^`log_unit`."""

    levels: Array
    sums: Array
    count: int = 0
    log_unit: float = -math.inf
    # Every loss so far was an integer.
    is_integer: bool = True

    @staticmethod
    def at(levels: Array) -> Exceedance:
        """An empty piece on a grid of levels."""
        return Exceedance(levels, np.zeros((6, len(levels))))

    def with_draws(self, draws: Draws, count: int) -> Exceedance:
        """Add `count` units, of which those that reach no level may be left out."""
        rows = np.flatnonzero(draws.losses <= self.levels.max(initial=-math.inf))
        if not len(self.levels) or not len(rows):
            return replace(self, count=self.count + count)
        losses, log_unit = draws.losses[rows], float(draws.logs[rows].max())
        weights = np.exp(draws.logs[rows] - log_unit)
        with np.errstate(over="ignore", invalid="ignore"):  # an infinite score has no mean
            sums = self._sums(losses, weights, None if draws.roots is None else draws.roots[rows])
        is_integer = bool((losses == np.rint(losses)).all())
        return self.merged(Exceedance(self.levels, sums, count, log_unit, is_integer))

    def merged(self, other: Exceedance) -> Exceedance:
        """The piece with the units of another on the same grid added."""
        log_unit, sums = max(self.log_unit, other.log_unit), np.zeros_like(self.sums)
        for part in self, other:
            if part.log_unit > -math.inf:
                powers = np.array([[1], [2], [1], [1], [2], [2]])
                with np.errstate(invalid="ignore"):
                    sums += part.sums * np.exp(powers * (part.log_unit - log_unit))
        count, is_integer = self.count + other.count, self.is_integer and other.is_integer
        return Exceedance(self.levels, sums, count, log_unit, is_integer)

    def _sums(self, losses: Array, weights: Array, roots: Array | None) -> Array:
        levels, size = self.levels, len(self.levels)
        bins = np.searchsorted(levels, losses)
        excess, gaps = levels[bins] - losses, np.diff(levels, prepend=levels[0])

        def up_to(terms: Array) -> Array:
            return np.cumsum(np.bincount(bins, terms, size))

        def with_excess(x: Array, in_bins: Array) -> Array:
            # From one level to the next, all that is beyond the first gains the gap between them.
            gained = np.zeros_like(x)
            gained[..., 1:] = gaps[1:] * x[..., :-1]
            return np.asarray(in_bins + np.cumsum(gained, axis=-1))

        sums = np.zeros((6, size))
        sums[X] = up_to(weights)
        sums[STRICT] = np.append(0, sums[X][:-1]) + np.bincount(bins, weights * (excess > 0), size)
        sums[Y] = with_excess(sums[X], up_to(weights * excess))
        if roots is None:
            squares = np.square(weights)
            sums[XX] = up_to(squares)
            sums[XY] = with_excess(sums[XX], up_to(squares * excess))
            gained = gaps[1:] * (2 * sums[XY][:-1] + gaps[1:] * sums[XX][:-1])
            sums[YY] = up_to(squares * np.square(excess)) + np.cumsum(np.append(0, gained))
            return sums
        units = np.unique(roots, return_inverse=True)[1]
        for first in range(0, units.max() + 1, ROOTS_AT_ONCE):
            own = (first <= units) & (units < first + ROOTS_AT_ONCE)
            cells, width = (units[own] - first) * size + bins[own], units[own].max() - first + 1
            x, in_bins = (
                np.bincount(cells, terms[own], width * size).reshape(-1, size).cumsum(axis=1)
                for terms in (weights, weights * excess)
            )
            y = with_excess(x, in_bins)
            sums[[XX, YY, XY]] += [(x * x).sum(axis=0), (y * y).sum(axis=0), (x * y).sum(axis=0)]
        return sums


def piece_of(draws: Draws, count: int, inner: float, outer: float, shares: Array) -> Exceedance:
    """A piece on a grid that is chosen from the draws themselves."""
    return Exceedance.at(draws.grid(inner, outer, shares)).with_draws(draws, count)


@dataclass(frozen=True, eq=False)
class GrowingPiece:
    """Takes independent draws batch by batch, and chooses its grid once it has enough."""

    count: int = 0
    kept: Draws = field(default_factory=lambda: Draws(np.empty(0), np.empty(0)))
    summed: Exceedance | None = None

    def with_draws(
        self, draws: Draws, count: int, span: tuple[float, float, Array]
    ) -> GrowingPiece:
        """Add a batch of `count` draws. `span` has the arguments of `Draws.grid`."""
        if self.summed:
            return GrowingPiece(summed=self.summed.with_draws(draws, count))
        losses, logs = (
            np.append(self.kept.losses, draws.losses),
            np.append(self.kept.logs, draws.logs),
        )
        grown = GrowingPiece(self.count + count, Draws(losses, logs))
        return grown if len(losses) < DRAWS_FOR_GRID else GrowingPiece(summed=grown.piece(span))

    def piece(self, span: tuple[float, float, Array]) -> Exceedance:
        """The piece of all draws so far."""
        return self.summed or piece_of(self.kept, self.count, *span)
