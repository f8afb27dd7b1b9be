"""Markov chains that spread a few points over a level, and never leave it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.splitting.cells import Cells
from cerun.engine.estimate.splitting.population import Population, Scored

# The share of proposals that the step is tuned to accept, and how strongly it follows each miss.
ACCEPTANCE, TUNING_GAIN = 0.35, 0.8
# Where the step is shorter than this, this share of the chains makes the other move, in which each
# input is drawn afresh with this chance.
SHORT_STEP, REDRAWING_CHAINS, REDRAWN_INPUTS = 0.2, 0.75, 0.2

# From points and a scale to their losses.
Score = Callable[[Array, float | Array], Scored]


@dataclass(frozen=True)
class SplittingLevel:
    """A level: the points z at which the importance function of `scale` z is at most `gamma`."""

    gamma: float = math.inf
    scale: float = 1.0
    # The chains' step within it, from 0 to 1.
    step: float = 0.6
    # No chains run in the last level: its points give the estimate.
    is_last: bool = False
    # For an expectation whose levels head for a rare large loss: the level of its importance. All
    # lesser scores are left to the first level's points, unscaled.
    large_loss: float | None = None


@dataclass(frozen=True)
class Chains:
    """Conditional sampling by the preconditioned Crank-Nicolson proposal.

    sqrt(1 - s^2) z + s e, with e standard normal, leaves the standard normal as it is in any
    dimension. So Metropolis and Hastings' rule accepts it just where it stays within the level.

    Short steps cannot leave a bounded region, so such regions would die out one by one. Drawing
    some of the inputs afresh can leave one, and leaves the standard normal as it is too.
    """

    quantity: Quantity
    cells: Cells
    # The states of a chain, its seed included.
    length: int
    # Under a noisy score even the shortest step is often refused, and must not be tuned to 0.
    least_step: float

    def run(
        self,
        seeds: Population,
        level: SplittingLevel,
        score: Score,
        rng: np.random.Generator,
        tune: bool,
    ) -> tuple[Population, float]:
        """All states of a chain from each seed, and the step. A step scores one batch."""
        now, step, left = seeds, level.step, []
        # A state is kept once, with the mass of all the steps that the chain stayed there.
        stays = np.ones(len(seeds))
        for _ in range(self.length - 1):
            points = self.cells.redraw(now.points, level.scale, rng)
            proposed = math.sqrt(1 - step**2) * points + step * rng.standard_normal(points.shape)
            takes_step = np.ones(len(points), dtype=bool)
            if step < SHORT_STEP:
                takes_step[1:] = rng.random(len(points) - 1) >= REDRAWING_CHAINS
                proposed = np.where(takes_step[:, None], proposed, _partly_redrawn(points, rng))
            scores = score(proposed, level.scale)
            moves = self.quantity.importance(scores.losses) <= level.gamma
            left.append(self._weighed(now[moves], stays[moves]))
            now = replace(now, points=points).moved(moves, proposed, scores)
            stays = np.where(moves, 1, stays + 1)
            if tune:
                step *= math.exp(TUNING_GAIN * (float(moves[takes_step].mean()) - ACCEPTANCE))
                step = min(max(step, self.least_step), 1)
        return Population.join([*left, self._weighed(now, stays)]), step

    def _weighed(self, states: Population, stays: Array) -> Population:
        return replace(states, log_masses=states.log_masses + np.log(stays / self.length))


def _partly_redrawn(points: Array, rng: np.random.Generator) -> Array:
    """The points with some of their entries, and at least one, drawn afresh."""
    marks = np.asarray(rng.random(points.shape))
    is_redrawn = (marks < REDRAWN_INPUTS) | (marks == marks.min(axis=1, keepdims=True))
    return np.where(is_redrawn, rng.standard_normal(points.shape), points)
