"""The space of a simulation that draws from streams."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.spaces import RandomInputs, StandardNormals


class Tiltable(Protocol):
    """A stream's family. A tilt is the mean of a statistic of its draws."""

    @property
    def nominal(self) -> float:
        """The tilt that changes nothing."""

    def allowed(self, tilt: float) -> float:
        """The nearest tilt that can be drawn from."""

    def log_density(self, tilt: float, counts: Array, sums: Array) -> Array:
        """The log density over the nominal one, of so many draws with these sums."""


@dataclass(frozen=True, eq=False)
class Streamed(RandomInputs):
    """Runs of a simulation that takes standard normal inputs, and draws from streams.

    A row has the normals, each stream's tilt, a seed, and the level at which the run may stop. Last
    come each stream's count of draws and the sum of their statistics, which end the run's outputs.
    """

    noun = "streams"
    normals: int
    streams: Sequence[Tiltable]

    @staticmethod
    def of(normals: int, streams: Sequence[Tiltable]) -> "Streamed":
        """The space of so many normals and these streams."""
        return Streamed(normals + 3 * len(streams) + 2, normals, streams)

    @property
    def seed(self) -> int:
        """The column of a run's seed."""
        return self.normals + len(self.streams)

    @property
    def level(self) -> int:
        """The column of the level at which a run may stop."""
        return self.seed + 1

    def tallies(self, samples: Array) -> list[Array]:
        """Each run's counts of draws, and their sums."""
        return np.split(samples[:, self.level + 1 :], 2, axis=1)

    def before_run(self, samples: Array, level: float) -> Array:
        """Rows with that level, and nothing drawn."""
        rows = samples.copy()
        rows[:, self.level], rows[:, self.level + 1 :] = level, 0
        return rows

    def after_run(self, samples: Array, outputs: Array) -> Array:
        """Rows with what their runs have drawn."""
        tallies = outputs[:, -2 * len(self.streams) :].astype(float)
        return np.hstack([samples[:, : self.level + 1], tallies])

    def log_density(self, samples: Array) -> Array:
        return StandardNormals(self.normals).log_density(samples[:, : self.normals])
