"""Tempering of the scale: from inputs that were scaled up to meet the event, down to the real ones.

Where the score gives no direction, the levels are the sets {z: scale z is in the event}, for
scales that fall to 1. Each is carried into the next by importance sampling.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.arrays import effective_size, relative_weights
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.splitting.cells import Cells
from cerun.engine.estimate.splitting.chains import Score, SplittingLevel
from cerun.engine.estimate.splitting.population import Population

# The share of points that keep their inputs, and not their z.
KEEPING_SHARE = 0.15
# Of a level's chain states, one in this many is carried where that costs calls.
THINNING = 3
# The next scale is to leave this share of effective points, within this factor. Where carrying
# costs no calls, shorter strides are worth their while.
AIM, AIM_WITHOUT_CALLS, LEEWAY = 0.15, 0.45, 1.5
# It is found in at most so many trials, on this many points where they cost calls.
TRIALS, TRIAL_POINTS = 4, 80
# The first rise in 1 / scale^2 to try, which suits a reliability index of 5, and the least.
FIRST_STRIDE, LEAST_STRIDE = 0.12, 0.005
# A trial cannot show the weight of points that the pilot lacks, so no rise is larger than this.
MOST_STRIDE = 0.25


@dataclass(frozen=True)
class Tempering:
    """Carries a population to a smaller scale, without bias, whatever the event's shape."""

    quantity: Quantity
    cells: Cells
    continuous_inputs: int

    def calls(self, size: int) -> int:
        """What `carry` spends on a population of this many chain states."""
        # A chain's states are much alike, so a part of them loses little.
        return size // THINNING if self.continuous_inputs else 0

    def most_calls_to_choose(self, size: int) -> int:
        """What `next_scale` and then `carry` can spend."""
        return TRIALS * min(self.calls(size), TRIAL_POINTS) + self.calls(size)

    def carry(
        self,
        before: Population,
        level: SplittingLevel,
        scale: float,
        size: int,
        score: Score,
        rng: np.random.Generator,
    ) -> Population:
        """The points of `level`, weighed to stand for the same event at a smaller scale.

        Discrete inputs keep their values, and are weighed by their chances. For continuous ones
        there are two ways. Keeping z costs no weight in any dimension, but misses what only the
        smaller scale reaches. Keeping the inputs misses nothing, but its weights degenerate in
        many dimensions. Each point takes one way at random, and is weighed against the mixture
        of both, as in multiple importance sampling.
        """
        if self.continuous_inputs:
            before = before.resample(self.calls(size), rng)
        logs = before.log_masses + self.cells.log_odds(before.points, level.scale, scale)
        points = self.cells.redraw(before.points, level.scale, rng, scale)
        if self.continuous_inputs:
            is_continuous = np.ones(points.shape[1], dtype=bool)
            is_continuous[self.cells.columns] = False
            keeps, ratio = rng.random(len(points)) < KEEPING_SHARE, level.scale / scale
            is_stretched = np.outer(keeps, is_continuous)
            points = np.where(is_stretched, ratio * points, points)
            # One call tells what is not known yet: of a point that kept its z, whether it is in
            # the new level; of one that kept its inputs, whether the other way could have led here.
            called = score(points, np.where(is_stretched, level.scale, scale))
            is_in = self.quantity.importance(called.losses) <= level.gamma
            squares = np.square(points[:, is_continuous]).sum(axis=1)
            stretched = squares * (1 - ratio**-2) / 2 - self.continuous_inputs * math.log(ratio)
            by_z = np.where(is_in, math.log1p(-KEEPING_SHARE), -np.inf)
            mixture = np.logaddexp(by_z, math.log(KEEPING_SHARE) + stretched)
            logs = np.where(keeps | is_in, logs - mixture, -np.inf)
            before = before.moved(~keeps, points, called)
        return replace(before, points=points, log_masses=logs)[logs > -np.inf]

    def next_scale(
        self,
        population: Population,
        levels: tuple[SplittingLevel, ...],
        size: int,
        score: Score,
        rng: np.random.Generator,
    ) -> float:
        """Find the next scale by trials. A rare event's log probability is about linear in
        1 / scale^2, so each trial tells how far to go."""
        level, earlier = levels[-1], levels[max(len(levels) - 2, 0)]
        stride = level.scale**-2 - earlier.scale**-2 or FIRST_STRIDE
        if self.continuous_inputs:
            size = min(size, THINNING * TRIAL_POINTS)
        tried = population.resample(self.calls(size) or size, rng)
        aim = AIM if self.continuous_inputs else AIM_WITHOUT_CALLS
        for _ in range(TRIALS):
            scale = _scale_after(level, stride)
            logs = self.carry(tried, level, scale, size, score, rng).log_masses
            left = effective_size(relative_weights(logs)) / len(tried) if len(logs) else 0
            if left >= aim / LEEWAY and (
                left <= aim * LEEWAY or scale == 1 or stride >= MOST_STRIDE
            ):
                break
            factor = math.log(aim) / math.log(min(max(left, 0.005), 0.7))
            stride = max(factor * (scale**-2 - level.scale**-2), LEAST_STRIDE)
        return _scale_after(level, stride)


def _scale_after(level: SplittingLevel, stride: float) -> float:
    return max(1.0, float((level.scale**-2 + min(stride, MOST_STRIDE)) ** -0.5))
