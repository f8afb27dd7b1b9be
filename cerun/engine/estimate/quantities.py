"""What is estimated: the mean of H(X), where H is an event's indicator or the score itself."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from cerun.engine.arrays import Array


@dataclass(frozen=True)
class Terms:
    """The rows at which H is not 0, with log |H| and the sign of H there."""

    rows: Array
    logs: Array
    signs: Array | float = 1.0


class Quantity(Protocol):
    """A function H of the loss. It knows nothing of how its mean is estimated."""

    # H is 1 wherever it is not 0.
    is_indicator: ClassVar[bool]

    @property
    def threshold(self) -> float:
        """H is not 0 where the importance function is at most this."""

    def importance(self, losses: Array) -> Array:
        """The importance function, which falls towards where H matters most."""

    def terms(self, losses: Array) -> Terms:
        """H for each loss. It is 0 for the infinite one of a score that failed."""


@dataclass(frozen=True)
class Probability:
    """Of the event that the loss is at most `threshold`."""

    is_indicator: ClassVar[bool] = True
    threshold: float

    def importance(self, losses: Array) -> Array:
        """The loss itself."""
        return losses

    def terms(self, losses: Array) -> Terms:
        """The event's indicator."""
        rows = np.flatnonzero((losses <= self.threshold) & (losses < np.inf))
        return Terms(rows, np.zeros(len(rows)))


@dataclass(frozen=True)
class Expectation:
    """Of the score, which is the loss negated. A count is that of its set's indicator."""

    is_indicator: ClassVar[bool] = False
    threshold: float = -math.ulp(0)

    def importance(self, losses: Array) -> Array:
        """-|H|."""
        return np.where(losses < np.inf, -np.abs(losses), np.inf)

    def terms(self, losses: Array) -> Terms:
        """The scores that are not 0."""
        rows = np.flatnonzero((losses != 0) & (losses < np.inf))
        return Terms(rows, np.log(np.abs(losses[rows])), np.sign(-losses[rows]))
