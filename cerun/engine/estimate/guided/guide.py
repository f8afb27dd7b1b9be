"""What a surrogate of the limit state says of an event, in standard normal space.

Losses are first put on a scale that suits them. The surrogate is then a few simple pieces, one for
each way to fail, and kriging of what they leave.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.surrogate.kriging import Kriging, likeliest_hyperparameters
from cerun.engine.surrogate.pieces import Pieces, fit_pieces

# Kriging is too sure of itself at kinks and far from its points, so its doubt is widened.
CAUTION = 1.5
# A logarithm turns straight within this share of the way from its end to the event.
FINEST_UNIT = 1e-3
# Pieces whose slopes have a smaller cosine than this are different ways to fail.
ALIKE = 0.7


@dataclass(frozen=True)
class Warp:
    """asinh((loss - centre) / unit), which is straight near its centre and a logarithm far off."""

    centre: float
    unit: float

    def __call__(self, losses: Array | float) -> Array:
        return np.asarray(np.arcsinh((losses - self.centre) / self.unit))

    def log_stretch(self, losses: Array) -> float:
        """The logarithm of the Jacobian, without which likelihoods on two scales do not compare."""
        return -float(np.log(np.hypot(losses - self.centre, self.unit)).sum())


@dataclass(frozen=True, eq=False)
class Design:
    """The points that the model has scored, and what was fitted to them."""

    points: Array
    losses: Array
    warp: Warp
    pieces: Pieces
    hyperparameters: Array

    def has_several_regions(self, threshold: float) -> bool:
        """Whether the surrogate is a minimum of pieces, with hits on pieces that face apart."""
        owners = np.unique(self.pieces.owners(self.points[self.losses <= threshold]))
        slopes = self.pieces.coefficients[owners, 1 : 1 + self.points.shape[1]]
        lengths = np.linalg.norm(slopes, axis=1)
        return self.pieces.sign > 0 and bool(
            (slopes @ slopes.T < ALIKE * np.outer(lengths, lengths)).any()
        )


def fitted_design(points: Array, losses: Array, threshold: float, last: Design | None) -> Design:
    """The last design with these points as well, fitted again."""
    if last:
        points, losses = np.vstack([last.points, points]), np.append(last.losses, losses)
    # A call that failed says nothing of the score, unless it counts as within the event.
    if (is_kept := losses < np.inf).any():
        points, losses = points[is_kept], losses[is_kept]
    finite = _finite(losses, threshold)
    warps, signs, fits = _warps(finite, threshold), [1.0, -1.0], []
    if last and _size_class(len(last.points)) == _size_class(len(points)):
        warps, signs = [last.warp], [last.pieces.sign]
    for warp, sign in product(warps, signs):
        pieces, criterion = fit_pieces(points, warp(finite), sign)
        fits.append((criterion - 2 * warp.log_stretch(finite), warp, pieces))
    _, warp, pieces = min(fits, key=lambda fit: fit[0])
    start = last.hyperparameters if last else None
    found = likeliest_hyperparameters(points, warp(finite) - pieces(points), start)
    return Design(points, losses, warp, pieces, found)


class Guide:
    """Predicts margins, which are at most 0 within the event."""

    def __init__(self, design: Design, threshold: float) -> None:
        finite, self._design = _finite(design.losses, threshold), design
        self._edge = float(design.warp(_edge(finite, threshold)))
        left = design.warp(finite) - design.pieces(design.points)
        self._kriging = Kriging.through(design.points, left, design.hyperparameters)

    def margins(self, points: Array) -> tuple[Array, Array]:
        """The means and the standard deviations of the margins that are predicted at the points."""
        means, deviations = self._kriging.predict(points)
        return means + self._design.pieces(points) - self._edge, CAUTION * deviations

    def untried_axes(self) -> Array:
        """The half-axes that no point lies on. The upward ones are numbered first."""
        points = self._design.points
        on_axes = points[np.count_nonzero(points, axis=1) == 1]
        return np.flatnonzero(~np.hstack([on_axes > 0, on_axes < 0]).any(axis=0))

    def loss_at(self, margin: float) -> float:
        """The loss that a margin stands for."""
        warp = self._design.warp
        return warp.centre + warp.unit * float(np.sinh(np.clip(margin + self._edge, -200, 200)))


def _size_class(count: int) -> int:
    """The scale and the kind of pieces are chosen afresh only as the points grow by a half."""
    return int(math.log(count, 1.5))


def _finite(losses: Array, threshold: float) -> Array:
    """An infinite loss becomes a usual one on its side of the edge."""
    is_finite = np.abs(losses) < 1e100
    gap = float(np.median(np.abs(losses[is_finite] - threshold))) if is_finite.any() else 1.0
    return np.where(is_finite, losses, threshold + np.sign(losses) * (gap or 1.0))


def _edge(losses: Array, threshold: float) -> float:
    """A score in steps leaves the event half-way to its next value."""
    outside = losses[losses > threshold]
    is_stepped = len(outside) and (losses == threshold).any()
    return float(threshold + outside.min()) / 2 if is_stepped else threshold


def _warps(losses: Array, threshold: float) -> list[Warp]:
    """The scales to try: a mild one about the edge, and the log of the distance from each end."""
    values = np.unique(losses)
    if len(values) < 3:
        return [Warp(threshold, float(np.abs(values - threshold).max()) or 1.0)]
    warps = [Warp(threshold, 2 * float(np.quantile(np.abs(values - threshold), 0.9)))]
    if len(values) > len(losses) / 2:  # a logarithm would gain without end from ties
        near = max(len(values) // 20, 1)
        for end, inner in (values[-1], values[-1 - near]), (values[0], values[near]):
            warps.append(Warp(end, max(abs(end - inner), FINEST_UNIT * abs(end - threshold))))
    return warps
