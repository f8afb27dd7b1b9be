"""The least, or the greatest, of a few simple functions, fitted to points.

A system fails by its weakest mode, so its limit state has kinks, which kriging is slow to learn.
Each piece here is a sum of one parabola an input. The fit alternates between giving each point to
its piece and least squares, as Magnani and Boyd (2009) do for planes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array

MOST_PIECES, TRIES, ROUNDS = 8, 3, 6
# Ridges on a piece's slopes and on its curvatures, which few points would leave wild.
SLOPE_RIDGE, CURVATURE_RIDGE = 0.1, 30.0


@dataclass(frozen=True, eq=False)
class Pieces:
    """`sign` times the least of the pieces."""

    # A row a piece: its constant, slopes and curvatures.
    coefficients: Array
    sign: float

    def __call__(self, points: Array) -> Array:
        return np.asarray(self.sign * (_features(points) @ self.coefficients.T).min(axis=1))

    def owners(self, points: Array) -> Array:
        """The piece that gives each point its value."""
        return np.asarray((_features(points) @ self.coefficients.T).argmin(axis=1))


def fit_pieces(
    points: Array, values: Array, sign: float, most: int = MOST_PIECES
) -> tuple[Pieces, float]:
    """Fit as many pieces as give the least Bayesian information criterion, and give that too.

    The values are taken as the least of the pieces for `sign` 1, and as the greatest for -1.
    """
    coefficients, criterion = _Fit(points, sign * values).grown(most)
    return Pieces(coefficients, sign), criterion


def _features(points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points, np.square(points)])


class _Fit:
    def __init__(self, points: Array, values: Array) -> None:
        self._points, self._values, self._features = points, values, _features(points)
        self._least_variance = 1e-5 * values.var() + 1e-300
        self._ridge = np.diag([1e-9, *np.repeat([SLOPE_RIDGE, CURVATURE_RIDGE], points.shape[1])])

    def grown(self, most: int) -> tuple[Array, float]:
        """Adds a piece at a time, where the values are furthest below the fit, while that pays."""
        count, width = self._points.shape
        best = last = self._settled(np.zeros(count, int))
        for _ in range(min(most, count // (2 * width + 4)) - 1):
            predictions = self._features @ last[0].T
            owners, excess = predictions.argmin(axis=1), predictions.min(axis=1) - self._values
            tried = [
                self._settled(np.where(self._around(seed), len(last[0]), owners))
                for seed in np.argsort(-excess)[:TRIES]
            ]
            last = min(tried, key=lambda fit: fit[1])
            if last[1] < best[1]:
                best = last
            elif len(last[0]) != len(best[0]) + 1:
                break
        return best

    def _around(self, seed: int) -> Array:
        """The points that lie furthest out in the direction of one."""
        reach = self._points @ self._points[seed]
        size = max(self._points.shape[1] + 3, len(reach) // 10)
        return np.asarray(reach >= np.sort(reach)[-size])

    def _settled(self, owners: Array) -> tuple[Array, float]:
        features, best = self._features, (np.empty(0), math.inf)
        for _ in range(ROUNDS):
            masked = (np.unique(owners)[:, None] == owners)[:, None, :] * features.T
            moments = masked @ features + self._ridge
            coefficients = np.linalg.solve(moments, (masked @ self._values)[..., None])[..., 0]
            predictions = features @ coefficients.T
            criterion = self._criterion(predictions.min(axis=1), coefficients.size)
            if criterion < best[1] or not len(best[0]):
                best = coefficients, criterion
            if np.array_equal(owners, owners := predictions.argmin(axis=1)):
                break
        return best

    def _criterion(self, predicted: Array, parameters: int) -> float:
        count = len(predicted)
        misses = predicted - self._values
        variance = misses @ misses / count + self._least_variance
        return count * math.log(variance) + parameters * math.log(count) / 2
