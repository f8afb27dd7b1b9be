"""Normals whose covariance is a few axes and one variance for the rest."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cerun.engine.arrays import Array, Parameters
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

    def close(self) -> Self:
        """The fit, with a margin on its small variances."""
        eased = np.minimum(tuning.CLOSE_MARGIN * self.variances, 1)
        return self._replace(variances=np.maximum(self.variances, eased))

    def loose(self) -> Self:
        """With no variance below 1, so that likelihood ratios have a finite variance."""
        variances = np.maximum(1 + tuning.LOOSE_MARGIN * (self.variances - 1), 1)
        return self._replace(variances=variances, rest=max(self.rest, 1.0))

    def inflated(self) -> Self:
        """The loose fit, made wider in all directions."""
        loose, factor = self.loose(), 1 + tuning.INFLATION / math.sqrt(len(self.mean) + 2)
        return loose._replace(variances=factor * loose.variances, rest=factor * loose.rest)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """`n` rows."""
        z, root = rng.standard_normal((n, len(self.mean))), math.sqrt(self.rest)
        along = z @ self.axes.T * (np.sqrt(self.variances) - root)
        return np.asarray(self.mean + root * z + along @ self.axes)

    def log_density(self, samples: Array) -> Array:
        """The log density, in time that grows with the axes, not with the dimension squared."""
        gaps, size = samples - self.mean, len(self.mean)
        along = np.square(gaps @ self.axes.T)
        across = np.einsum("ij,ij->i", gaps, gaps) - along.sum(axis=1)
        volume = np.log(self.variances).sum() + (size - len(self.axes)) * math.log(self.rest)
        distance = along @ (1 / self.variances) + across / self.rest
        return np.asarray(-(distance + volume + size * math.log(2 * math.pi)) / 2)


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
