"""The entries of a candidate that can move by as little as one likes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.spaces import Space, reals_in

# An entry near 0 is taken to be at least this large, in starting stds.
LEAST_MAGNITUDE = 1e-3


@dataclass(frozen=True, eq=False)
class Continuum:
    """The reals that are not rounded. Steps among them are measured in starting stds."""

    columns: Array
    low: Array
    high: Array
    unit: Array

    @staticmethod
    def of(space: Space) -> Continuum:
        """The continuum of a space. It is empty if the space has no such reals."""
        if (found := reals_in(space)) is None:
            return Continuum(np.empty(0, int), *np.empty((3, 0)))
        reals, at = found
        own = np.flatnonzero(~reals.is_integer)
        return Continuum(at.start + own, reals.low[own], reals.high[own], reals.std[own])

    @property
    def size(self) -> int:
        """The number of its reals."""
        return len(self.columns)

    def moved(self, points: Array, steps: Array) -> Array:
        """Each point after its step, or one point after each step, within the bounds."""
        moved = np.empty((len(steps), points.shape[-1]))
        moved[:] = points
        moved[:, self.columns] = np.clip(
            moved[:, self.columns] + steps * self.unit, self.low, self.high
        )
        return moved

    def steps_between(self, origin: Array, points: Array) -> Array:
        """The steps that lead from one point to the others."""
        return np.asarray((points[..., self.columns] - origin[..., self.columns]) / self.unit)

    def room(self, points: Array) -> tuple[Array, Array]:
        """The steps to the lower bounds and to the upper ones."""
        own = points[..., self.columns]
        return (self.low - own) / self.unit, (self.high - own) / self.unit

    def bounds_as_margins(self, point: Array) -> tuple[Array, Array]:
        """For each finite bound, its normal and its margin at the point."""
        least, most = self.room(point)
        margins, identity = np.concatenate([least, -most]), np.eye(self.size)
        is_finite = np.isfinite(margins)
        return np.vstack([-identity, identity])[is_finite], margins[is_finite]

    def relative_length(self, step: Array, point: Array) -> float:
        """The step's largest entry; for an entry that is small in a wide box, as a share of it."""
        return float((np.abs(step) / np.minimum(self.magnitudes(point), 1)).max(initial=0))

    def magnitudes(self, points: Array) -> Array:
        """How large each entry is, which sets its rounding error."""
        return np.asarray(
            np.maximum(np.abs(points[..., self.columns]) / self.unit, LEAST_MAGNITUDE)
        )
