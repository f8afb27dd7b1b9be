"""Normals whose covariance is a few axes and one variance for the rest."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cerun.engine.arrays import Array, Parameters, log_sum_exp
from cerun.samplers.importance.adaptive_mixture import tuning


class Component(NamedTuple):
    """One normal of the mixture."""

    mean: Array
    # Orthonormal rows, the variance along each, and the variance in all other directions.
    axes: Array
    variances: Array
    rest: float

    @classmethod
    def round(cls, mean: Array, variance: float = 1.0) -> Self:
        """A normal with the same variance in all directions."""
        return cls(mean, np.empty((0, len(mean))), np.empty(0), variance)

    def loose(self) -> Self:
        """With no variance below 1. Below 1/2, likelihood ratios can have an infinite variance."""
        return self._replace(variances=np.maximum(self.variances, 1), rest=max(self.rest, 1.0))

    def inflated(self) -> Self:
        """The loose fit, made wider in all directions."""
        loose, factor = self.loose(), 1 + tuning.INFLATION / math.sqrt(len(self.mean) + 2)
        return loose._replace(variances=factor * loose.variances, rest=factor * loose.rest)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """`n` rows."""
        z, root = rng.standard_normal((n, len(self.mean))), math.sqrt(self.rest)
        along = z @ self.axes.T * (np.sqrt(self.variances) - root)
        return np.asarray(self.mean + root * z + along @ self.axes)


class Normals:
    """A weighted sum of components. Its density takes time in their axes, and not in d squared."""

    def __init__(self, shares: Sequence[float], components: Sequence[Component]) -> None:
        own = packed(components)
        self._means, self._rest = own["mean"], own["rest"]
        self._owners, positions = np.nonzero(own["variances"])
        self._axes, variances = (own[key][self._owners, positions] for key in ("axes", "variances"))
        self._offsets = np.einsum("ij,ij->i", self._axes, self._means[self._owners])
        self._precisions = 1 / variances - 1 / self._rest[self._owners]
        volumes = self._means.shape[1] * np.log(2 * math.pi * self._rest)
        np.add.at(volumes, self._owners, np.log(variances / self._rest[self._owners]))
        self._constants = np.log(shares) - volumes / 2

    def log_density(self, samples: Array) -> Array:
        """The logarithm of the sum."""
        squares = np.square(self._means).sum(axis=1)[:, None] - 2 * self._means @ samples.T
        distances = (squares + np.einsum("ij,ij->i", samples, samples)) / self._rest[:, None]
        if len(self._owners):
            along = np.square(self._axes @ samples.T - self._offsets[:, None])
            owners, starts = np.unique(self._owners, return_index=True)
            distances[owners] += np.add.reduceat(self._precisions[:, None] * along, starts)
        return log_sum_exp(self._constants[:, None] - distances / 2, axis=0)


def packed(components: Sequence[Component]) -> dict[str, Array]:
    """The components as arrays. A variance of 0 marks an axis that a component does not have."""
    shape = len(components), max(len(component.axes) for component in components)
    axes, variances = np.zeros((*shape, len(components[0].mean))), np.zeros(shape)
    for row, component in enumerate(components):
        axes[row, : len(component.axes)] = component.axes
        variances[row, : len(component.axes)] = np.maximum(
            component.variances, tuning.LEAST_VARIANCE
        )
    return {
        "mean": np.array([component.mean for component in components]),
        "axes": axes,
        "variances": variances,
        "rest": np.array([max(component.rest, tuning.LEAST_VARIANCE) for component in components]),
    }


def unpacked(params: Parameters) -> list[Component]:
    """The components that `packed` has made arrays of."""
    rows = zip(params["mean"], params["axes"], params["variances"], params["rest"], strict=True)
    return [Component(mean, axes[v > 0], v[v > 0], float(rest)) for mean, axes, v, rest in rows]
