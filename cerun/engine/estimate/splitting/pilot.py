"""The pilot: a first run of splitting, which chooses the levels that all later runs follow."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cerun.engine.arrays import Array, relative_weights
from cerun.engine.estimate.accumulator import Accumulator
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.splitting.chains import Score, SplittingLevel
from cerun.engine.estimate.splitting.method import Splitting
from cerun.engine.estimate.splitting.population import Population
from cerun.engine.estimate.splitting.run import SplittingRun, weighted_terms
from cerun.engine.estimate.splitting.scale_search import StartingScale

# Where ties hold the levels back, the pilot begins again with the inputs scaled by the next of
# these. If they hold all back, it takes the scale that got furthest, and crosses as it can.
SCALES = (2.0, 3.0, 5.0, 8.0)
# Ties hold a level back if less than this part of the usual share passes it.
LEAST_PART = 0.2
# An expectation needs no further level if |H| is this even, by its effective share of the points,
# and those that would pass the level make up no more than this of its variance.
EVEN_ENOUGH, MOST_OF_VARIANCE = 0.5, 0.8
# Nor does it need one if those would hold this little of the estimate.
NEGLIGIBLE_REST = 1e-3
# A point of the event is in a bounded region if this multiple of it is outside. That is tried on so
# many points.
STRETCH, STRETCHED_POINTS = 1.5, 100
# Bounded regions matter if they hold this share of the probability that scaled inputs have found.
MUCH_BOUNDED = 0.25
# At most this many points of each level are kept for the check of an importance density.
KEPT_POINTS = 500


@dataclass(frozen=True, eq=False)
class Pilot:
    """The levels chosen so far, and what the choosing has shown."""

    run: SplittingRun
    # The scales to begin at, one after another. There are none until a scale has been searched for.
    scales: tuple[float, ...] = ()
    # For each scale that ties held back: the level that it came to, and the share that failed it.
    held_back: tuple[tuple[float, float], ...] = ()
    levels: tuple[SplittingLevel, ...] = (SplittingLevel(),)
    # Levels in a row that no point passed.
    stalled: int = 0
    # Points at which H is not 0, weighed by |H|: draws from the ideal importance density.
    event_points: Population | None = None
    # The terms of the pilot's own estimate, once it is done.
    terms: Accumulator = field(default_factory=Accumulator)
    # A finished pilot on scaled inputs, while this one tries to find more with the real ones.
    rival: Pilot | None = None

    @property
    def is_done(self) -> bool:
        """Whether the levels lead all the way."""
        return self.levels[-1].is_last

    @property
    def earlier_starts(self) -> int:
        """How often the pilot has begun again."""
        return self.rival.earlier_starts + 1 if self.rival else len(self.held_back)

    def starting_at(self, found: StartingScale) -> Pilot:
        """Begin with the real inputs where the score leads, and else with scaled ones."""
        least = found.scale or 1.0
        scales = [1.0] * found.score_leads + [least] * (least > 1)
        scales += [scale for scale in SCALES if scale > least]
        return replace(
            self,
            scales=tuple(scales),
            levels=(SplittingLevel(scale=scales[0], large_loss=found.large_loss),),
        )

    def advance(
        self, splitting: Splitting, score: Score, rng: np.random.Generator
    ) -> tuple[Pilot, Population, SplittingLevel]:
        """Fill the last level, and choose the next. Also gives those points, and the choice.

        Scaling the inputs up can lose regions too: it leads out of those that are bounded. So a
        pilot that has only used scaled inputs is followed by a trial with the real ones. The trial
        takes its place if it finds much in bounded regions.
        """
        after, population, to = self._climbed(splitting, score, rng)
        if rival := self.rival:
            reached = after.terms.log_magnitude if after.is_done else after.run.log_mass
            needed = math.exp(min(rival.terms.log_magnitude + math.log(MUCH_BOUNDED) - reached, 1))
            if after.held_back or after.stalled or needed > 1:
                after = rival
            elif after.is_done:
                has_much = _bounded_share(after, splitting.quantity, score, rng) >= needed
                after = replace(after, rival=None) if has_much else rival
        elif after.is_done and splitting.quantity.is_indicator and 1 not in self.scales:
            after = Pilot(SplittingRun(self.run.size), scales=(1.0,), rival=after)
        return after, population, to

    def _climbed(
        self, splitting: Splitting, score: Score, rng: np.random.Generator
    ) -> tuple[Pilot, Population, SplittingLevel]:
        population, step = splitting.fill(self.run, self.levels[-1], score, rng, tune=True)
        level = replace(self.levels[-1], step=step)
        tuned = replace(self, levels=(*self.levels[:-1], level))
        to, share = tuned._next_level(splitting, population, score, rng)
        is_climbing = level.gamma > (level.large_loss or splitting.quantity.threshold)
        if is_climbing and self._is_held_back(share, splitting):
            return self._begin_again(to.gamma, share), population, to
        if share:
            run, leaving = splitting.cross(self.run, population, (level, to), score, rng)
            if len(leaving) > 0 if to.is_last else run.seeds is not None:
                crossed = replace(tuned, run=run, levels=(*tuned.levels, to), stalled=0)
                return crossed._with_points(leaving, splitting.quantity, rng), population, to
        # No point got there. Let the chains run on, and look again.
        seeds = self.run.seeds
        seeds = None if seeds is None else population.resample(len(seeds), rng)
        run = replace(self.run, seeds=seeds)
        return replace(tuned, run=run, stalled=self.stalled + 1), population, to

    def _next_level(
        self, splitting: Splitting, population: Population, score: Score, rng: np.random.Generator
    ) -> tuple[SplittingLevel, float]:
        """The next level, and the share of the population that reaches it.

        The levels climb to where H is not 0. If the inputs were scaled up, the scale then falls
        to 1. For an expectation, the levels then climb on through |H|.
        """
        level, quantity = self.levels[-1], splitting.quantity
        threshold = level.large_loss or quantity.threshold
        if level.gamma <= threshold and level.scale > 1:
            size = self.run.size
            scale = splitting.tempering.next_scale(population, self.levels, size, score, rng)
            return replace(level, scale=scale, is_last=scale == 1 and quantity.is_indicator), 1
        importance = quantity.importance(population.losses)
        gamma, share = next_gamma(importance, population.shares, 1 / splitting.chains.length)
        if gamma > threshold:
            return replace(level, gamma=gamma), share
        if quantity.is_indicator or level.scale > 1:
            share = float(population.shares[importance <= threshold].sum())
            return replace(level, gamma=threshold, is_last=level.scale == 1), share
        passes = (importance <= gamma) & (share > 0)
        is_last = not _needs_level(population, passes, self.run, quantity)
        return replace(level, gamma=gamma, is_last=is_last), 1 if is_last else share

    def _is_held_back(self, share: float, splitting: Splitting) -> bool:
        least = LEAST_PART / splitting.chains.length
        return share < least and len(self.held_back) < len(self.scales)

    def _begin_again(self, gamma: float, share: float) -> Pilot:
        tried = (*self.held_back, (gamma, 1 - share))
        at = len(tried) if len(tried) < len(self.scales) else tried.index(min(tried))
        first = SplittingLevel(scale=self.scales[at], large_loss=self.levels[0].large_loss)
        return Pilot(SplittingRun(self.run.size), self.scales, tried, (first,))

    def _with_points(
        self, leaving: Population, quantity: Quantity, rng: np.random.Generator
    ) -> Pilot:
        """Keep some of the points that have just left the levels, and at the end the estimate."""
        terms = weighted_terms(leaving, quantity)
        found = replace(leaving[terms.rows], log_masses=terms.logs)
        if len(found) > KEPT_POINTS:
            found = found.resample(KEPT_POINTS, rng)
        event_points = (
            found if self.event_points is None else Population.join([self.event_points, found])
        )
        if not self.is_done:
            return replace(self, event_points=event_points)
        sums = self.run.add_to(self.terms, leaving, quantity.is_indicator)
        return replace(self, event_points=event_points, terms=sums)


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


def _bounded_share(
    pilot: Pilot, quantity: Quantity, score: Score, rng: np.random.Generator
) -> float:
    assert pilot.event_points is not None
    points = pilot.event_points.resample(STRETCHED_POINTS, rng).points
    return float(np.mean(quantity.importance(score(points, STRETCH).losses) > quantity.threshold))


def _needs_level(
    population: Population, passes: Array, run: SplittingRun, quantity: Quantity
) -> bool:
    """For an expectation: whether the points that would pass deserve chains of their own."""
    terms = weighted_terms(population, quantity)
    if not passes.any() or not len(terms.rows):
        return False
    sizes, shares = relative_weights(terms.logs), population.shares[terms.rows]
    values = sizes / shares
    squares = shares * np.square(values - sizes.sum())
    is_even = sizes.sum() ** 2 / (sizes @ values) >= EVEN_ENOUGH
    if is_even and squares[passes[terms.rows]].sum() <= MOST_OF_VARIANCE * squares.sum():
        return False
    settled = 0.0
    if run.by_root is not None:
        unit = math.exp(min(run.log_unit - float(terms.logs.max()), 700))
        settled = float(np.abs(run.by_root).sum()) * unit
    return bool(sizes[passes[terms.rows]].sum() > NEGLIGIBLE_REST * (settled + sizes.sum()))
