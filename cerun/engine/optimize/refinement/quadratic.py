"""The quadratic model of the loss, with linear models of the margins, and its least point."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.optimize.constraints.least_distance import least_distance
from cerun.engine.optimize.local_state import Point
from cerun.engine.optimize.refinement.probe import Surface

# No curvature is less than this share of the largest, or of the gradient's length.
FLATTEST, FLATTEST_BY_SLOPE = 1e-14, 1e-6
# In starting stds: the longest step for each variable, and how far off a bound is near.
LONGEST_STEP, NEAR = 2.0, 1e-3


@dataclass(frozen=True, eq=False)
class Proposal:
    """A step, and what the model expects of it."""

    step: Array
    multipliers: Array
    # The change of the loss.
    change: float
    # Whether the linear margins can all be met. If not, the step only comes nearer to them.
    is_consistent: bool = True


@dataclass(frozen=True, eq=False)
class QuadraticModel:
    """A quadratic model of the loss, with linear models of the margins.

    `slopes` has a row for the loss, and then one for each margin.
    """

    surface: Surface
    slopes: Array
    hessian: Array
    inset: float
    is_bold: bool = False

    @cached_property
    def steepness(self) -> Array:
        """The length of each margin's gradient."""
        return np.asarray(np.linalg.norm(self.slopes[1:], axis=1))

    def least_from(self, origin: Point) -> Proposal:
        """The least point of the model, were it centred there."""
        normals, excess, is_equation = self._linear_constraints(origin)
        # A step that is too long would be turned into a corner by bounds that are far away.
        is_near = self.is_bold | (excess > -NEAR) | (np.arange(len(excess)) < len(origin.margins))
        step, multipliers = self._solved(normals[is_near], excess[is_near], is_equation[is_near], 1)
        stiffness = max(1, float(np.linalg.norm(step)) / (LONGEST_STEP * math.sqrt(len(step))))
        if stiffness > 1 or (excess + normals @ step > 0)[~is_near].any():
            step, multipliers = self._solved(normals, excess, is_equation, stiffness)
        left = excess + normals @ step
        worst = np.where(is_equation, np.abs(left), left).max(initial=0)
        if worst > 1e-6 * np.linalg.norm(step) + 1e-8 + 10 * self.inset:
            return Proposal(self.towards_feasible(origin), 0 * origin.margins, 0, False)
        change = float(self.slopes[0] @ step + step @ self.hessian @ step / 2)
        own = multipliers[: len(origin.margins)] / np.where(self.steepness > 0, self.steepness, 1)
        return Proposal(step, own, change)

    def _solved(
        self, normals: Array, excess: Array, is_equation: Array, stiffness: float
    ) -> tuple[Array, Array]:
        """The step and its multipliers, with the Hessian taken so many times."""
        root = self._inverse_root / math.sqrt(stiffness)
        step = -root @ (self.slopes[0] @ root)
        left = excess + normals @ step
        if not (is_equation | (left > 0)).any():
            return step, np.zeros(len(excess))
        moves, multipliers = least_distance((normals @ root)[None], left[None], is_equation)
        step, binds = step + root @ moves[0], is_equation | (multipliers[0] > 0)
        # That was the difference of two long steps, and has their rounding error.
        error = np.linalg.lstsq(normals[binds], (excess + normals @ step)[binds], rcond=1e-8)[0]
        return step - error, multipliers[0]

    def towards_feasible(self, origin: Point, inset: float | None = None) -> Array:
        """The shortest step that meets the linear margins, or else comes nearest to that."""
        normals, excess, is_equation = self._linear_constraints(origin, inset)
        step = least_distance(normals[None], excess[None], is_equation)[0][0]
        return np.asarray(np.clip(step, *self.surface.continuum.room(origin.x)))

    def distances(self, point: Point) -> Array:
        """By how much each margin is violated."""
        margins = point.margins
        return np.where(self.surface.is_equation, np.abs(margins), np.maximum(margins, 0))

    def _linear_constraints(
        self, origin: Point, inset: float | None = None
    ) -> tuple[Array, Array, Array]:
        """The margins and then the bounds, each with a normal of length 1."""
        is_equation, counts = self.surface.is_equation, self.steepness > 0
        lengths = np.where(counts, self.steepness, 1)
        aim = (origin.margins / lengths + (inset or self.inset) * ~is_equation) * counts
        bounds, bound_margins = self.surface.continuum.bounds_as_margins(origin.x)
        return (
            np.vstack([self.slopes[1:] / lengths[:, None], bounds]),
            np.concatenate([aim, bound_margins]),
            np.concatenate([is_equation & counts, np.zeros(len(bounds), bool)]),
        )

    @cached_property
    def _inverse_root(self) -> Array:
        curvatures, axes = np.linalg.eigh(self.hessian)
        floor = max(
            FLATTEST * curvatures[-1], FLATTEST_BY_SLOPE * float(np.linalg.norm(self.slopes[0]))
        )
        return np.asarray(axes / np.sqrt(np.maximum(curvatures, floor)))


def bfgs_update(hessian: Array, s: Array, y: Array) -> Array:
    """The gradient changed by y over the step s. Powell's damping keeps it positive definite."""
    pushed = hessian @ s
    expected, found = float(s @ pushed), float(s @ y)
    if not expected > 0:
        return hessian
    if found < 0.2 * expected:
        theta = 0.8 * expected / (expected - found)
        y, found = theta * y + (1 - theta) * pushed, 0.2 * expected
    return np.asarray(hessian + np.outer(y / found, y) - np.outer(pushed / expected, pushed))
