"""Discrete inputs, whose value tells only which interval, or cell, their standard normal is in."""

from collections.abc import Mapping

import numpy as np

from cerun.engine.arrays import Array


class Cells:
    """A point can move within its cells, and be weighed by their chances, with no call."""

    def __init__(self, steps: Mapping[int, Array]) -> None:
        """`steps` has, by its column, the ascending normals at which each input changes value."""
        self.columns = np.array(list(steps), dtype=np.intp)
        self._edges = np.full((len(steps), max(map(len, steps.values()), default=0) + 2), np.inf)
        self._edges[:, 0] = -np.inf
        for edges, own in zip(self._edges, steps.values(), strict=True):
            edges[1 : 1 + len(own)] = own

    def log_odds(self, points: Array, scale: float, new_scale: float) -> Array:
        """How much likelier each point's cells are under the new scale."""
        if not len(self.columns):
            return np.zeros(len(points))
        cells = self._cells_of(points, scale)
        new, old = (self._intervals(one)[1][cells] for one in (new_scale, scale))
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(new / old).sum(axis=1))

    def redraw(
        self, points: Array, scale: float, rng: np.random.Generator, new_scale: float | None = None
    ) -> Array:
        """Points that are in the same cells, under `new_scale` if given, but anywhere in them."""
        if not len(self.columns):
            return points
        from scipy.special import ndtri

        cells = self._cells_of(points, scale)
        tails, chances, signs = (part[cells] for part in self._intervals(new_scale or scale))
        shares = tails + chances * rng.random(tails.shape)
        redrawn = points.copy()
        redrawn[:, self.columns] = signs * ndtri(np.clip(shares, 1e-320, 1 - 1e-16))
        return redrawn

    def _cells_of(self, points: Array, scale: float) -> tuple[Array, Array]:
        values = scale * points[:, self.columns]
        cells = np.zeros(values.shape, np.intp)
        for edge in self._edges.T[1:-1]:
            cells += values > edge
        return np.arange(len(self.columns)), cells

    def _intervals(self, scale: float) -> tuple[Array, Array, Array]:
        """Each cell's tail beyond it, its own chance, and -1 where it was mirrored for digits."""
        from scipy.special import ndtr

        low, high = self._edges[:, :-1] / scale, self._edges[:, 1:] / scale
        is_upper = low > -high
        tails = ndtr(np.where(is_upper, -high, low))
        return tails, ndtr(np.where(is_upper, -low, high)) - tails, np.where(is_upper, -1.0, 1.0)
