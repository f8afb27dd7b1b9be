"""Moves candidates onto the constraints that need no call, by Gauss-Newton steps on their reals."""

from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.constraints import Constraints
from cerun.engine.optimize.constraints.least_distance import least_distance
from cerun.engine.optimize.continuum import Continuum

STEPS = 20
DIFFERENCE = 1e-7
# The first steps go at most this share of the way to a bound, on which a score is often undefined.
INTERIOR, INTERIOR_STEPS = 0.9, 6
# A margin is taken to be known to this share of its terms.
ROUNDING = 2e-15
# Jacobians are taken in chunks of so many numbers. Where all would not fit in one, the first
# steps share a single Jacobian, which is exact for linear constraints.
CELLS, SHARED_STEPS = 2**21, 8


@dataclass(frozen=True)
class Repair:
    """Moves candidates onto the constraints that need no call, or else as near as it can."""

    constraints: Constraints
    continuum: Continuum

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, candidates: Array) -> Array:
        repaired = candidates.astype(float)
        margins = self.constraints.margins(repaired, None)
        is_equation = self.constraints.is_equation[: self.constraints.known]
        rows = np.flatnonzero(np.where(is_equation, margins != 0, margins > 0).any(axis=1))
        rows = rows[np.isfinite(margins[rows]).all(axis=1)]
        margins, reach = margins[rows], np.ones(len(rows))
        for count in range(STEPS):
            if not len(rows):
                break
            points = repaired[rows]
            steps, rounding = self._steps(points, margins, count)
            moved = self.continuum.moved(points, reach[:, None] * steps)
            after = self.constraints.margins(moved, None)
            # A step into a region where a constraint has no value is tried again at a part of it.
            has_value = np.isfinite(after).all(axis=1)
            repaired[rows[has_value]], margins[has_value] = moved[has_value], after[has_value]
            is_off = np.where(is_equation, np.abs(margins) > rounding, margins >= 0) & (
                rounding > 0
            )
            goes_on = is_off.any(axis=1) & (moved != points).any(axis=1)
            rows, margins = rows[goes_on], margins[goes_on]
            reach = np.where(has_value, 1, reach / 3)[goes_on]
        return repaired

    def _steps(self, points: Array, margins: Array, count: int) -> tuple[Array, Array]:
        """Each row's step towards the constraints, and each margin's rounding error."""
        each = self.continuum.size * max(points.shape[1], margins.shape[1])
        if count < SHARED_STEPS and each * len(points) > CELLS:
            slopes = np.broadcast_to(
                self.jacobians(points[:1], margins[:1]), (*margins.shape, self.continuum.size)
            )
        else:
            chunks = np.array_split(
                np.arange(len(points)), min(each * len(points) // CELLS + 1, len(points))
            )
            slopes = np.concatenate([self.jacobians(points[at], margins[at]) for at in chunks])
        sizes = self.continuum.magnitudes(points)
        rounding = ROUNDING * np.einsum("pmd,pd->pm", np.abs(slopes), sizes)
        is_equation = self.constraints.is_equation[: self.constraints.known]
        excess = margins + 2 * rounding * ~is_equation
        room = np.multiply(self.continuum.room(points), INTERIOR if count < INTERIOR_STEPS else 1)
        return _within(room, slopes, excess, is_equation), rounding

    def jacobians(self, points: Array, margins: Array) -> Array:
        """The slopes of the known margins, by differences towards the side with more room."""
        size, (least, most) = self.continuum.size, self.continuum.room(points)
        widths = DIFFERENCE * self.continuum.magnitudes(points) * np.where(most > -least, 1, -1)
        beside = self.continuum.moved(
            np.repeat(points, size, axis=0), (widths[:, None] * np.eye(size)).reshape(-1, size)
        )
        changes = self.constraints.margins(beside, None).reshape(len(points), size, -1)
        slopes = (changes - margins[:, None]) / widths[:, :, None]
        return np.where(np.isfinite(slopes), slopes, 0).transpose(0, 2, 1)


def _within(room: Array, slopes: Array, excess: Array, is_equation: Array) -> Array:
    """Steps that keep to the bounds: a variable stops at its bound, and others move further."""
    steps, is_held = np.zeros_like(room[0]), np.zeros(room[0].shape, bool)
    for _ in range(STEPS):
        held = np.where(is_held, steps, 0)
        left = excess + np.einsum("pmd,pd->pm", slopes, held)
        wanted = held + least_distance(slopes * ~is_held[:, None], left, is_equation)[0]
        steps = np.clip(wanted, room[0], room[1])
        if not (steps != wanted).any():
            break
        is_held |= steps != wanted
    return np.asarray(steps)
