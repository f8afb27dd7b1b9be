"""The estimation loop: adapt the sampler level by level, then weigh a fresh sample."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.arrays import Array, Parameters, relative_weights
from cerun.engine.batch import Batch
from cerun.engine.budget import Budget
from cerun.engine.clock import Clock
from cerun.engine.elites import best_first
from cerun.engine.estimation.methods import Method
from cerun.engine.estimation.quantity import indicator_terms, score_terms
from cerun.engine.estimation.state import EstimationState
from cerun.engine.estimation.variance import of_least_variance
from cerun.engine.progress import Record, Step
from cerun.engine.sampling import Sampling
from cerun.engine.smoothing import Schedule, alphas_at
from cerun.engine.spaces import RandomInputs, StandardNormals
from cerun.engine.streams import Purpose, Stream
from cerun.errors import RunError

LEVELS, FINAL_SAMPLE = 0, 1
# Iterations without a step towards the event after which adapting ends.
PATIENCE_WITH_LEVELS = 5
# Where the final sample's size is left open, it brings the run to this many scores, but has
# at least that many itself.
USUAL_TOTAL, LEAST_FINAL_SIZE = 30_000, 6_000
# The levels leave at least this share of a budget to the final sample.
FINAL_SHARE = 0.25
# A round of the final sample is what a kill can lose.
ROUND_ROWS, COSTLY_ROUND_ROWS = 2**17, 1000


@dataclass(frozen=True)
class Estimation:
    sampling: Sampling
    inputs: RandomInputs
    seed: int
    sample_size: int
    method: Method
    minimises_variance: bool
    schedules: Mapping[str, Schedule]
    # The event is a loss of at most this. None asks for the expectation of the score.
    goal: float | None
    max_levels: int
    # None leaves it to the loop.
    final_size: int | None
    budget: Budget
    relative_error: float | None = None

    def start(self) -> EstimationState:
        return EstimationState(self.sampling.sampler.initial())

    def steps(self, state: EstimationState) -> Iterator[Step[EstimationState]]:
        clock = Clock(state.seconds)
        if not state.evaluations and (known := self.sampling.problem.exact_mean()) is not None:
            state = replace(state, exact=known, evaluations=1, seconds=clock())
            yield Step(state)
        while not self.stop_reason(state):
            advance = self._adapt if self._is_adapting(state) else self._draw_round
            step = advance(state, clock)
            state = step.state
            yield step

    def stop_reason(self, state: EstimationState) -> str | None:
        tally = state.tally
        if state.exact is not None:
            return "exact"
        if tally.count >= self._planned(state):
            if not tally.nonzero:
                return "never_reached"
            if self.relative_error is None:
                return "final_sample"
            if tally.relative_error <= self.relative_error:
                return "relative_error"
        return self.budget.exhausted(state.evaluations, state.seconds) if tally.count else None

    def _is_adapting(self, state: EstimationState) -> bool:
        if state.adapted or state.rounds or state.stalled >= PATIENCE_WITH_LEVELS:
            return False
        needed = int((state.evaluations + self.sample_size) / (1 - FINAL_SHARE)) + 1
        spent = self.budget.exhausted(needed - 1, state.seconds / (1 - FINAL_SHARE))
        return state.iterations < self.max_levels and not spent

    def _adapt(self, state: EstimationState, clock: Clock) -> Step[EstimationState]:
        stream = Stream(self.seed, (LEVELS, state.iterations))
        batch = Batch.join(list(self.sampling.batches(state.params, self.sample_size, stream)))
        state = replace(self._charged(state, batch), iterations=state.iterations + 1)
        state = replace(self._moved(state, best_first(batch, len(batch)), stream), seconds=clock())
        return Step(state, self._record(state, batch))

    def _moved(self, state: EstimationState, ranked: Batch, stream: Stream) -> EstimationState:
        sampler = self.sampling.sampler
        # An expectation looks only at the draws that are not 0, and densities can be costly.
        rows = score_terms(ranked).rows if self.goal is None else slice(None)
        log_ratios = np.zeros(len(ranked))
        log_ratios[rows] = self._log_weights(state.params, ranked.samples[rows])
        target = self.method(state, ranked, log_ratios)
        if target is None:
            return replace(state, params=sampler.widened(state.params), stalled=state.stalled + 1)
        params = state.params
        if target.logs is not None:
            rng = stream.generator(Purpose.FIT)
            weights = relative_weights(target.logs)
            weights[np.isfinite(target.logs)] += np.finfo(float).tiny  # a far region stays known
            kept = slice(None) if sampler.uses_whole_sample else weights > 0
            samples = ranked.samples[kept]
            params = sampler.fit(params, samples, weights[kept], rng)
            if self.minimises_variance and (target.is_last or self.goal is None):
                factors = (2 * target.logs - log_ratios)[kept] + self.inputs.log_density(samples)
                params = of_least_variance(sampler, params, samples, factors, rng)
            params = sampler.smooth(
                state.params, params, alphas_at(state.iterations, self.schedules)
            )
        moved = replace(state, params=params, level=target.level, softness=target.softness)
        fits_at_event = state.fits_at_event + (target.level == self.goal)
        return replace(moved, adapted=target.is_last, stalled=0, fits_at_event=fits_at_event)

    def _draw_round(self, state: EstimationState, clock: Clock) -> Step[EstimationState]:
        wanted = self._round_size(state)
        size = self.budget.affordable(wanted, state.evaluations)
        stream = Stream(self.seed, (FINAL_SAMPLE, state.rounds))
        before, params = state.tally.count, self.sampling.sampler.finalised(state.params)
        drawn = self.sampling.batches(
            params, size, stream, lambda: self.budget.out_of_time(clock())
        )
        for batch in drawn:
            terms = score_terms(batch) if self.goal is None else indicator_terms(batch, self.goal)
            points = batch.samples[terms.rows]
            logs = terms.logs + self._log_weights(params, points)
            described = points if isinstance(self.inputs, StandardNormals) else None
            tally = state.tally.with_terms(len(batch), logs, terms.signs, described)
            state = replace(self._charged(state, batch), tally=tally)
        state = replace(state, rounds=state.rounds + 1, seconds=clock())
        return Step(state, provisional=state.tally.count - before < wanted, done=self._done(state))

    def _done(self, state: EstimationState) -> float:
        done = state.tally.count / self._planned(state)
        if self.relative_error and state.tally.relative_error:
            done = min(done, (self.relative_error / state.tally.relative_error) ** 2)
        return min(done, 1)

    def _planned(self, state: EstimationState) -> int:
        on_levels = state.evaluations - state.tally.count
        return self.final_size or max(USUAL_TOTAL - on_levels, LEAST_FINAL_SIZE)

    def _round_size(self, state: EstimationState) -> int:
        drawn, planned = state.tally.count, self._planned(state)
        # Past the planned size, a look every quarter more wastes little and peeks seldom.
        missing = planned - drawn if drawn < planned else drawn // 4 + 1
        is_costly = self.sampling.scoring.batching.divisible
        return min(missing, COSTLY_ROUND_ROWS if is_costly else ROUND_ROWS)

    def _log_weights(self, params: Parameters, samples: Array) -> Array:
        drawn = self.sampling.sampler.log_density(params, samples)
        logs: Array = self.inputs.log_density(samples) - drawn
        return logs

    def _charged(self, state: EstimationState, batch: Batch) -> EstimationState:
        evaluations = state.evaluations + len(batch)
        failures = state.failures + batch.failures
        if failures == evaluations:
            raise RunError(
                f"The score was not a usable number for any of {evaluations:,} draws. "
                f"One of them was {self.sampling.scoring.show(batch.samples[0])}."
            )
        extreme = float(batch.losses.min())
        best = extreme if state.best is None else min(state.best, extreme)
        return replace(state, evaluations=evaluations, failures=failures, best=best)

    def _record(self, state: EstimationState, batch: Batch) -> Record:
        value = self.sampling.gate.value
        return Record(
            t=state.iterations,
            descent=0,
            gamma=None if state.level is None else value(state.level),
            best=None if state.best is None else value(state.best),
            sample_best=value(float(batch.losses.min())),
            d_t=self.sampling.sampler.spread(state.params),
            evaluations=state.evaluations,
            seconds=state.seconds,
            parameters=state.params,
        )
