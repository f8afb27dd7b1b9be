"""The exact distribution of the loss, where every outcome has been scored."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The different losses, ascending, and the chance of each."""

    losses: Array
    chances: Array

    @staticmethod
    def of(losses: Array, log_chances: Array) -> Outcomes:
        """From the loss and the logarithm of the chance of each joint state."""
        distinct, groups = np.unique(losses, return_inverse=True)
        return Outcomes(distinct, np.bincount(groups, np.exp(log_chances)))

    @property
    def curve(self) -> Array:
        """The chance that the loss is at most each of `losses`."""
        return np.asarray(np.minimum(np.cumsum(self.chances), 1))

    def quantile(self, chance: float) -> float:
        """The least loss whose tail has at least this chance."""
        at = np.searchsorted(self.curve[:-1], chance * (1 - 1e-12))
        return float(self.losses[at])

    def mean_of_tail(self, chance: float) -> float:
        """The mean of the least losses that make up this chance."""
        before = np.append(0, self.curve[:-1])
        taken = np.clip(chance - before, 0, self.chances)
        is_taken = taken > 1e-12 * chance
        with np.errstate(invalid="ignore"):
            mean = float(taken[is_taken] @ self.losses[is_taken] / taken[is_taken].sum())
        return mean if mean == mean else -math.inf
