"""How the pilot passage chooses the levels, which all later passages then follow."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cerun.engine.arrays import Array, relative_weights
from cerun.engine.estimate.accumulator import Accumulator
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.splitting.chains import Stage
from cerun.engine.estimate.splitting.passage import Passage, worth
from cerun.engine.estimate.splitting.population import Population

# Where ties hold the levels back, the pilot begins again with the inputs scaled by the next of
# these. If they hold all back, it takes the scale that got furthest, and crosses as it can.
SCALES = (1.0, 2.0, 3.0, 5.0, 8.0)
# Ties hold a level back if less than this part of the usual share passes it. Little is lost by
# beginning again after the first two levels, so more is asked of those.
LEAST_PART, LEAST_PART_AT_FIRST = 0.2, 0.5
# Levels in a row that no point passed, after which the pilot gives up.
PATIENCE = 5
# An expectation needs no further level if |H| is this even, by its effective share of the points,
# and those that would pass the level make up no more than this of its variance.
EVEN_ENOUGH, MOST_OF_VARIANCE = 0.5, 0.8
# Nor does it need one if those would hold this little of the estimate.
NEGLIGIBLE_REST = 1e-3
# At most this many points of each level are kept as witnesses.
WITNESSES = 500


@dataclass(frozen=True, eq=False)
class Pilot:
    """The levels chosen so far, and what the choosing has shown."""

    size: int
    stages: tuple[Stage, ...] = (Stage(),)
    # For each scale that ties held back: the level that it came to, and the share that failed it.
    held_back: tuple[tuple[float, float], ...] = ()
    stalled: int = 0
    # Points at which H is not 0, weighed by |H|: draws from the ideal importance density.
    witnesses: Population | None = None
    sums: Accumulator = field(default_factory=Accumulator)

    @property
    def is_done(self) -> bool:
        """Whether the levels lead all the way."""
        return self.stages[-1].is_last

    def is_held_back(self, share: float, usual_share: float) -> bool:
        """Whether so small a share past the next level is reason to begin again."""
        is_early = len(self.stages) <= 2 and not self.held_back
        least = usual_share * (LEAST_PART_AT_FIRST if is_early else LEAST_PART)
        return share < least and len(self.held_back) < len(SCALES)

    def begin_again(self, gamma: float, share: float) -> "Pilot":
        """At the next scale."""
        tried = (*self.held_back, (gamma, 1 - share))
        scale = SCALES[len(tried) if len(tried) < len(SCALES) else tried.index(min(tried))]
        return Pilot(self.size, (Stage(scale=scale),), tried)

    def witness(self, leaving: Population, quantity: Quantity, rng: np.random.Generator) -> "Pilot":
        """Keep some of the points that have just been settled."""
        terms = worth(leaving, quantity)
        found = replace(leaving[terms.rows], log_masses=terms.logs)
        if len(found) > WITNESSES:
            found = found.resample(WITNESSES, rng)
        return replace(self, witnesses=Population.join([*filter(None, [self.witnesses]), found]))


def next_gamma(importance: Array, shares: Array, usual_share: float) -> tuple[float, float]:
    """The level that the usual share of the mass reaches, and the share that does.

    Where over half would reach it by ties, it is the next distinct value. Where there is none, the
    share is 0.
    """
    values, groups = np.unique(importance, return_inverse=True)
    reached = np.cumsum(np.bincount(groups, shares))
    at = int(np.searchsorted(reached, usual_share * (1 - 1e-9)))
    if reached[at] <= max(0.5, 1.5 * usual_share) and at + 1 < len(values):
        return float(values[at]), float(reached[at])
    return (float(values[at - 1]), float(reached[at - 1])) if at else (float(values[0]), 0.0)


def needs_level(
    population: Population, passes: Array, passage: Passage, quantity: Quantity
) -> bool:
    """For an expectation: whether the points that would pass deserve chains of their own."""
    terms = worth(population, quantity)
    if not passes.any() or not len(terms.rows):
        return False
    sizes, shares = relative_weights(terms.logs), population.shares[terms.rows]
    values = sizes / shares
    squares = shares * np.square(values - sizes.sum())
    is_even = sizes.sum() ** 2 / (sizes @ values) >= EVEN_ENOUGH
    if is_even and squares[passes[terms.rows]].sum() <= MOST_OF_VARIANCE * squares.sum():
        return False
    settled = 0.0
    if passage.by_root is not None:
        unit = math.exp(min(passage.log_unit - float(terms.logs.max()), 700))
        settled = float(np.abs(passage.by_root).sum()) * unit
    return bool(sizes[passes[terms.rows]].sum() > NEGLIGIBLE_REST * (settled + sizes.sum()))
