"""One run of splitting through all the levels, and what it has found so far."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.estimate.accumulator import Accumulator, Points
from cerun.engine.estimate.breakdown import Breakdown
from cerun.engine.estimate.quantities import Quantity, Terms
from cerun.engine.estimate.splitting.population import Population
from cerun.engine.estimate.splitting.tail import LevelPieces


@dataclass(frozen=True, eq=False)
class SplittingRun:
    """The estimate is the sum of H times the mass, over all points as they leave the levels."""

    # The points of each level.
    size: int
    # The position of the level that comes next, and the seeds of its chains. The first has none.
    position: int = 0
    seeds: Population | None = None
    # The estimate so far, in units of e^`log_unit`. It is divided among the roots, which are the
    # points of the first level that all others descend from.
    by_root: Array | None = None
    log_unit: float = -math.inf
    pieces: LevelPieces = field(default_factory=dict)
    breakdown: Breakdown = field(default_factory=Breakdown)

    @property
    def log_mass(self) -> float:
        """The logarithm of the probability of the level that the run has come to."""
        return 0.0 if self.seeds is None else self.seeds.log_mass

    def settle(self, leaving: Population, quantity: Quantity) -> SplittingRun:
        """Add the terms of the points that leave the levels here."""
        terms = weighted_terms(leaving, quantity)
        if not len(terms.rows):
            return self
        log_unit = max(self.log_unit, float(terms.logs.max()))
        added = terms.signs * np.exp(terms.logs - log_unit)
        by_root: Array = np.bincount(leaving.roots[terms.rows], added, self.size)
        if self.by_root is not None:
            by_root += self.by_root * math.exp(self.log_unit - log_unit)
        return replace(self, by_root=by_root, log_unit=log_unit)

    def add_to(self, sums: Accumulator, last: Population, is_event: bool) -> Accumulator:
        """Add a term for each root. `last` are the points of the last level.

        Points of one root are correlated, and roots are all but independent. So the spread of
        the roots' terms gives the error, as in Chan and Lai's particle filters (2013).
        """
        if self.by_root is None:
            return sums.with_terms(self.size, np.empty(0))
        found = self.by_root[self.by_root != 0]
        logs = np.log(np.abs(found) * self.size) + self.log_unit
        point_logs = last.log_masses + math.log(self.size)
        # The points' moments only serve an event, where their masses are the whole estimate.
        point_logs = np.minimum(point_logs, logs.max(initial=-math.inf))
        return sums.with_terms(
            self.size,
            logs,
            np.sign(found),
            Points(last.points, last.losses, point_logs) if is_event else None,
        )


def weighted_terms(population: Population, quantity: Quantity) -> Terms:
    """H times the mass, for each point at which that is not 0."""
    terms = quantity.terms(population.losses)
    return replace(terms, logs=terms.logs + population.log_masses[terms.rows])
