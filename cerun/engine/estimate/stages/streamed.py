"""Importance sampling for a simulation that draws from streams, as often as it likes.

A run's likelihood ratio follows from how many draws it took of each stream, and their sum. Where
the simulation stops at a level, only the draws before that level may count in its fit (de Boer,
Kroese and Rubinstein, 2004), so the elite is run again as far as there.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.streamed import Streamed
from cerun.engine.estimate.accumulator import SampleMean
from cerun.engine.estimate.intervals import for_streams
from cerun.engine.estimate.level_rules import Level, LevelSample, Multilevel, Target
from cerun.engine.estimate.quantities import Probability
from cerun.engine.estimate.stages.final_sample import FinalSample
from cerun.engine.estimate.stages.levels import Levels
from cerun.engine.estimate.state import EstimateState
from cerun.engine.estimate.summary import Doubt
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.blocks import Sampling
from cerun.engine.evaluation.evaluator import OutOfTime
from cerun.engine.random_keys import RandomKey

# A level is at most this many times as far beyond the last as that was beyond the one before. A
# tilt that was fitted to short runs would weigh far longer ones too unevenly.
STRIDE_GROWTH = 2
# The random key on which the elite is run again. No block has so high a number.
REPLAY = 2**31
# One unused draw a run gives the weights a heavy tail. From so many effective draws on, the wider
# interval allows for that well enough, and it is no cause for a warning.
DRAWS_FOR_HEAVY_TAIL = 300


@dataclass(frozen=True)
class StreamedSampling(Sampling):
    """Tells each run the level, as a loss, and writes into its row what it has drawn."""

    space: Streamed
    level: float

    def evaluate(
        self,
        rows: Callable[[int, RandomKey], Array],
        n: int,
        random_key: RandomKey,
        out_of_time: OutOfTime,
    ) -> Iterator[Batch]:
        def told(first: int, own: RandomKey) -> Array:
            return self.space.before_run(
                rows(first, own), self.objective.validation.value(self.level)
            )

        for batch in super().evaluate(told, n, random_key, out_of_time):
            assert batch.outputs is not None
            yield replace(batch, samples=self.space.after_run(batch.samples, batch.outputs))


@dataclass(frozen=True)
class StreamedSample(FinalSample):
    """A ratio that is a product over many draws is skewed, so a sample understates its variance."""

    def mean_and_doubts(self, state: EstimateState) -> tuple[SampleMean, tuple[Doubt, ...]]:
        plain, doubts = super().mean_and_doubts(state)
        if not plain.hits or not math.isfinite(plain.relative_error):
            return plain, doubts
        is_heavy = Doubt.HEAVY_TAIL in doubts
        wider = state.final.terms.sample_mean(for_streams(is_heavy))
        is_allowed_for = is_heavy and plain.effective_size >= DRAWS_FOR_HEAVY_TAIL
        return replace(wider, effective_size=plain.effective_size), () if is_allowed_for else doubts


@dataclass(frozen=True)
class StoppedLevels(Levels):
    """The levels for a simulation that is told the level, and may stop there."""

    next_target: Multilevel

    def sampling_after(self, last: Level) -> StreamedSampling:
        """Its runs stop at the furthest level that the next may be."""
        sampling, threshold = self.estimation.sampling, self.estimation.quantity.threshold
        assert isinstance(sampling, StreamedSampling)
        if last.gamma is None or last.stride is None:
            return sampling
        return replace(sampling, level=max(threshold, last.gamma - STRIDE_GROWTH * last.stride))

    def target_from(
        self, state: EstimateState, sample: LevelSample, random_key: RandomKey
    ) -> tuple[EstimateState, LevelSample, Target | None]:
        last, ranked = state.fit.level, sample.ranked
        sampling, estimation = self.sampling_after(last), self.estimation
        aim = sampling.level
        is_event = aim == estimation.quantity.threshold
        rule = (
            self.next_target
            if is_event
            else Multilevel(Probability(aim), self.next_target.elite_size)
        )
        if (target := rule(last, replace(sample, is_first=sample.is_first and is_event))) is None:
            return state, sample, None
        gamma = target.level.gamma
        assert gamma is not None
        behind = float(ranked.losses[~ranked.failed][-1]) if last.gamma is None else last.gamma
        level = replace(target.level, stride=behind - gamma or last.stride)
        if gamma != estimation.quantity.threshold:
            level = Level(gamma, stride=level.stride)
        rows = np.flatnonzero(np.isfinite(target.logs))
        if gamma == aim or estimation.budget.affordable(len(rows), state.evaluations) < len(rows):
            return state, sample, replace(target, level=level)
        again = replace(sampling, level=gamma).score(ranked.samples[rows], random_key.child(REPLAY))
        logs = estimation.log_ratios(state.fit.params, again.samples)
        sample = LevelSample(again, logs.__getitem__, is_first=False)
        target = Target(level, np.where(again.losses <= gamma, logs, -math.inf))
        state = estimation.counted(state, again)
        return state, sample, target if np.isfinite(target.logs).any() else None
