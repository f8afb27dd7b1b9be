"""Alternates between the best edges for each box and an EM step for the weights and the normal."""

import math

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel, leaf

SWEEPS = 8
# Keeps a box's outermost points inside it through rounding.
MARGIN = 1e-12


@kernel
def improve(
    points: Array, orders: Array, floor: Array, centres: Array, scales: Array, weights: Array
) -> None:
    """In place. `orders` sorts the points along each axis."""
    count, size = points.shape
    parts = np.empty((weights.shape[1], count))
    for row in range(len(weights)):
        centre, scale, weight = centres[row], scales[row], weights[row]
        for _ in range(SWEEPS):
            for part in range(len(weight)):
                _fill_density(
                    points, centre[part], scale[part], weight[part], part == 0, parts[part]
                )
            for box in range(1, len(weight)):
                parts[box] = 0
                others = parts.sum(axis=0)
                height = (weight[box] + 1 / count) / np.prod(2 * scale[box])
                for axis in range(size):
                    _best_edges(points, orders[axis], axis, others, height, centre[box], scale[box])
                    scale[box, axis] = max(scale[box, axis], floor[axis])
                mass = height * np.prod(2 * scale[box])
                _fill_density(points, centre[box], scale[box], mass, False, parts[box])
            # The EM step: parts / totals are the responsibilities.
            totals = parts.sum(axis=0)
            for part in range(len(weight)):
                weight[part] = (parts[part] / totals).mean()
            shares = parts[0] / totals / (weight[0] * count)
            for axis in range(size):
                centre[0, axis] = (shares * points[:, axis]).sum()
                variance = (shares * (points[:, axis] - centre[0, axis]) ** 2).sum()
                scale[0, axis] = max(math.sqrt(variance), floor[axis])


@leaf
def _fill_density(
    points: Array, centre: Array, scale: Array, mass: float, is_normal: bool, out: Array
) -> None:
    for axis in range(len(scale)):
        mass /= scale[axis] * (math.sqrt(2 * math.pi) if is_normal else 2.0)
    for point in range(len(points)):
        squares = farthest = 0.0
        for axis in range(len(scale)):
            reach = abs(points[point, axis] - centre[axis]) / scale[axis]
            squares, farthest = squares + reach * reach, max(farthest, reach)
        out[point] = mass * math.exp(-squares / 2) + 1e-200 if is_normal else mass * (farthest <= 1)


@leaf
def _best_edges(
    points: Array,
    order: Array,
    axis: int,
    others: Array,
    height: float,
    centre: Array,
    scale: Array,
) -> None:
    """A box's best interval along one axis at a fixed density, by Kadane's maximum-sum scan.

    Each point inside adds to the log-likelihood, and each unit of length costs probability mass.
    """
    price = len(points) * height
    for other in range(len(scale)):
        price *= 2 * scale[other] if other != axis else 1.0
    best = running = start = last = 0.0
    for point in order:
        is_in_line = True
        for other in range(len(scale)):
            is_in_line &= other == axis or abs(points[point, other] - centre[other]) <= scale[other]
        if is_in_line:
            at = points[point, axis]
            running, last = running - price * abs(at - last), at
            if running <= 0:
                running, start = 0.0, at
            running += math.log1p(height / others[point])
            if running > best:
                best, centre[axis] = running, (start + at) / 2
                scale[axis] = (at - start) / 2 + MARGIN * (abs(start) + abs(at))
