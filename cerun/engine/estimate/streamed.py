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
from cerun.engine.estimate.estimator import Doubt, Summary, count_evaluations
from cerun.engine.estimate.importance_sampling import ImportanceSampling
from cerun.engine.estimate.importance_state import ImportanceState
from cerun.engine.estimate.intervals import for_streams
from cerun.engine.estimate.levels import Level, LevelSample, Multilevel, Target
from cerun.engine.estimate.quantities import Probability
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.blocks import Sampling
from cerun.engine.evaluation.evaluator import OutOfTime
from cerun.engine.streams import Stream

# A level is at most this many times as far beyond the last as that was beyond the one before. A
# tilt that was fitted to short runs would weigh far longer ones too unevenly.
STRIDE_GROWTH = 2
# The key of the stream on which the elite is run again. No block has so high a number.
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
        self, rows: Callable[[int, Stream], Array], n: int, stream: Stream, out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        def told(first: int, own: Stream) -> Array:
            return self.space.before_run(
                rows(first, own), self.objective.validation.value(self.level)
            )

        for batch in super().evaluate(told, n, stream, out_of_time):
            assert batch.outputs is not None
            yield replace(batch, samples=self.space.after_run(batch.samples, batch.outputs))


@dataclass(frozen=True)
class StreamedImportanceSampling(ImportanceSampling):
    """A ratio that is a product over many draws is skewed, so a sample understates its variance."""

    def summary(self, state: ImportanceState) -> Summary:
        plain = super().summary(state)
        if not plain.hits or not math.isfinite(plain.relative_error):
            return plain
        is_heavy = Doubt.HEAVY_TAIL in plain.doubts
        wider = state.final.summary(for_streams(is_heavy))
        is_allowed_for = is_heavy and plain.effective_size >= DRAWS_FOR_HEAVY_TAIL
        doubts = tuple(d for d in plain.doubts if not (is_allowed_for and d is Doubt.HEAVY_TAIL))
        return replace(
            plain,
            interval=wider.interval,
            relative_error=wider.relative_error,
            unwidened=wider.unwidened,
            doubts=doubts,
        )


@dataclass(frozen=True)
class StoppedImportanceSampling(StreamedImportanceSampling):
    """For a simulation that takes the level, and may stop there."""

    sampling: StreamedSampling
    next_target: Multilevel

    def level_sampling(self, last: Level) -> StreamedSampling:
        """Its runs stop at the furthest level that the next may be."""
        threshold = self.quantity.threshold
        if last.gamma is None or last.stride is None:
            return self.sampling
        return replace(
            self.sampling, level=max(threshold, last.gamma - STRIDE_GROWTH * last.stride)
        )

    def target_from(
        self, state: ImportanceState, sample: LevelSample, stream: Stream
    ) -> tuple[ImportanceState, LevelSample, Target | None]:
        last, ranked = state.level, sample.ranked
        aim = self.level_sampling(last).level
        is_event = aim == self.quantity.threshold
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
        if gamma != self.quantity.threshold:
            level = Level(gamma, stride=level.stride)
        rows = np.flatnonzero(np.isfinite(target.logs))
        if gamma == aim or self.budget.affordable(len(rows), state.evaluations) < len(rows):
            return state, sample, replace(target, level=level)
        again = replace(self.sampling, level=gamma).score(
            ranked.samples[rows], stream.child(REPLAY)
        )
        logs = self.log_ratios(state.params, again.samples)
        sample = LevelSample(again, logs.__getitem__, is_first=False)
        target = Target(level, np.where(again.losses <= gamma, logs, -math.inf))
        state = count_evaluations(state, again, self.sampling.objective)
        return state, sample, target if np.isfinite(target.logs).any() else None
