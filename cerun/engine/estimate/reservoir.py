"""A sample of bounded size from weighted points, each kept with a chance that suits its weight."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cerun.common.limits import clamped
from cerun.engine.arrays import Array

# So many points are kept, as far as they fit in so many numbers.
POINTS, CELLS = 1000, 2**16


@dataclass(frozen=True, eq=False)
class Reservoir:
    """The points of the highest priorities, in that order (Efraimidis and Spirakis, 2006)."""

    points: Array
    losses: Array
    logs: Array
    priorities: Array

    @staticmethod
    def of(points: Array, losses: Array, logs: Array, earlier: Reservoir | None) -> Reservoir:
        """A reservoir of these points and the earlier ones.

        Its random numbers are the points' own last digits, so it needs no generator.
        """
        digits = np.ascontiguousarray(points[:, 0], dtype=float).view(np.uint64) % 2**20
        priorities = logs - np.log(-np.log((digits + 0.5) / 2**20))
        most = _room(points)
        rows = np.argpartition(-priorities, most)[:most] if len(logs) > most else slice(None)
        # Half the digits are plenty, and a trace holds these.
        own = Reservoir(points[rows].astype(np.float32), losses[rows], logs[rows], priorities[rows])
        return earlier.merged(own) if earlier else own._ranked()

    def merged(self, other: Reservoir) -> Reservoir:
        """A reservoir of the points of both."""
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return Reservoir(*map(np.concatenate, both))._ranked()

    def _ranked(self) -> Reservoir:
        order = np.argsort(-self.priorities, kind="stable")[: _room(self.points)]
        return Reservoir(*(part[order] for part in vars(self).values()))

    def weighted(self) -> tuple[Array, Array, Array]:
        """The points, their losses, and the logarithms of the weights that they stand for."""
        logs = self.logs
        if len(logs) == _room(self.points):
            odds = np.exp(np.clip(logs - self.priorities[-1], -700, 700))
            logs = logs - np.log(-np.expm1(-odds))
        return self.points.astype(float), self.losses, logs


def _room(points: Array) -> int:
    return clamped(CELLS // points.shape[1], 4, POINTS)
