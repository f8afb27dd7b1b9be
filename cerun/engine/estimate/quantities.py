"""What is estimated: the mean of H(X), where H is an event's indicator or the score itself."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.evaluation.batch import Batch


@dataclass(frozen=True)
class Terms:
    """The rows at which H is not 0, with log |H| and the sign of H there."""

    rows: Array
    logs: Array
    signs: Array | float = 1.0


class Quantity(Protocol):
    """A function H of the score. It knows nothing of how its mean is estimated."""

    def terms(self, batch: Batch) -> Terms:
        """H for each candidate. It is 0 for one whose score failed."""


@dataclass(frozen=True)
class Probability:
    """Of the event that the loss is at most `threshold`."""

    threshold: float

    def terms(self, batch: Batch) -> Terms:
        """The event's indicator."""
        rows = np.flatnonzero((batch.losses <= self.threshold) & ~batch.failed)
        return Terms(rows, np.zeros(len(rows)))


@dataclass(frozen=True)
class Expectation:
    """Of the score, which is the loss negated. A count is that of its set's indicator."""

    def terms(self, batch: Batch) -> Terms:
        """The scores that are not 0."""
        rows = np.flatnonzero((batch.losses != 0) & ~batch.failed)
        values = -batch.losses[rows]
        return Terms(rows, np.log(np.abs(values)), np.sign(values))
