"""Multilevel splitting itself: fill a level, keep what reaches the next, and settle what leaves."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cerun.engine.estimate.breakdown import Analysis, WeightedDraws
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.splitting.chains import Chains, Score, SplittingLevel
from cerun.engine.estimate.splitting.population import Population
from cerun.engine.estimate.splitting.run import SplittingRun
from cerun.engine.estimate.splitting.tail import with_level
from cerun.engine.estimate.splitting.tempering import THINNING, Tempering

FEWEST_CHAINS = 10


@dataclass(frozen=True)
class Splitting:
    """Takes a splitting run from one level to the next."""

    quantity: Quantity
    chains: Chains
    tempering: Tempering
    # The number of standard normal inputs.
    width: int
    analysis: Analysis

    @property
    def least_size(self) -> int:
        """The fewest points a level that make a useful run."""
        return FEWEST_CHAINS * self.chains.length

    def new_run(self, size: int) -> SplittingRun:
        """A run of about so many points a level, in whole chains."""
        return SplittingRun(max(size - size % self.chains.length, self.least_size))

    def fill(
        self,
        run: SplittingRun,
        level: SplittingLevel,
        score: Score,
        rng: np.random.Generator,
        tune: bool,
    ) -> tuple[Population, float]:
        """Draw the level's points. Also gives the chains' step size, which `tune` adapts."""
        # 1. Fill the first level with independent draws, and any other by chains from its seeds.
        if run.seeds is not None:
            return self.chains.run(run.seeds, level, score, rng, tune)
        size = run.size
        points, masses = rng.standard_normal((size, self.width)), np.full(size, -math.log(size))
        losses, limit_states = score(points, level.scale)
        return Population(points, losses, np.arange(size), masses, limit_states), level.step

    def cross(
        self,
        run: SplittingRun,
        population: Population,
        levels: tuple[SplittingLevel, SplittingLevel],
        score: Score,
        rng: np.random.Generator,
    ) -> tuple[SplittingRun, Population]:
        """Move the run from the first of the two levels to the second. Also gives the points that
        did not go along."""
        # 2. Keep the points that reach the next level. They seed its chains.
        level, to = levels
        lesser = []
        if run.seeds is None and level.large_loss is not None:
            plain = replace(population, losses=score(population.points, 1.0).losses)
            lesser.append(plain[self.quantity.importance(plain.losses) > level.large_loss])
        if to.scale == level.scale:
            leaves = (self.quantity.importance(population.losses) > to.gamma) | to.is_last
        else:
            population = self.tempering.carry(population, level, to.scale, run.size, score, rng)
            leaves = np.full(len(population), to.is_last)
        staying, count = population[~leaves], run.size // self.chains.length
        seeds = staying.resample(count, rng) if len(staying) else None

        # 3. A point that leaves adds H times its mass to the estimate, unless it is scaled up.
        #    For an event, H is 0 before the last level.
        leaving = Population.join([*lesser, population[leaves & (to.scale == 1)]])
        pieces = run.pieces
        if self.quantity.is_indicator and level.scale == 1:
            pieces = with_level(pieces, run.position, population, run.size, (to.gamma, level.gamma))
        if self.quantity.is_indicator and to.is_last:
            pieces = with_level(pieces, run.position + 1, leaving, run.size, (-math.inf, to.gamma))
        logs = leaving.log_masses + math.log(run.size)
        draws = (
            leaving.points,
            leaving.losses,
            leaving.limit_states,
            logs.__getitem__,
            leaving.roots,
        )
        breakdown = run.breakdown.merged(self.analysis.of(WeightedDraws(*draws)))
        run = replace(
            run, position=run.position + 1, seeds=seeds, pieces=pieces, breakdown=breakdown
        )
        return run.settle(leaving, self.quantity), leaving

    def calls(self, levels: tuple[SplittingLevel, ...], size: int, has_seeds: bool = False) -> int:
        """What a run spends from the first of these levels to the last."""
        seeds, pairs = size // self.chains.length, list(pairwise(levels))
        tempering = self.tempering.calls(size) * sum(one.scale != to.scale for one, to in pairs)
        at_first = 0 if has_seeds else seeds + size * (levels[0].large_loss is not None)
        return at_first + len(pairs) * (size - seeds) + tempering

    def size_for(self, levels: tuple[SplittingLevel, ...], calls: float) -> int:
        """The largest run that so many calls pay for."""
        length = self.chains.length
        return int(THINNING * calls // self.calls(levels, THINNING * length)) * length
