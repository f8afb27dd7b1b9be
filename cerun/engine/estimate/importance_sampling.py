"""Importance sampling, with a density that the cross-entropy method finds.

For draws from any density g, the mean of H(X) W(X) is that of H(X) under the inputs' own density f,
where W = f / g is the likelihood ratio. The g that is in proportion to |H| f would leave no
variance. Level by level, the sampler is fitted to be nearest to it in Kullback-Leibler divergence
(de Boer, Kroese, Mannor and Rubinstein, 2005). A fresh final sample then gives the estimate.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from cerun.engine.arrays import Array, Parameters, effective_size, relative_weights
from cerun.engine.budget import Budget, Clock, Timer
from cerun.engine.contracts.abilities import Explores
from cerun.engine.contracts.spaces import RandomInputs
from cerun.engine.estimate.accumulator import Accumulator
from cerun.engine.estimate.curve_pieces import CurvePieces
from cerun.engine.estimate.diagnostics import has_heavy_tail
from cerun.engine.estimate.estimator import (
    FEWEST_FAILURES,
    Choice,
    Doubt,
    Estimator,
    Summary,
    count_evaluations,
    doubt_of,
    record_of,
)
from cerun.engine.estimate.exceedance import Draws
from cerun.engine.estimate.final_sample import FinalSample
from cerun.engine.estimate.importance_state import ImportanceState
from cerun.engine.estimate.intervals import Reason, Widening, to_least_variance
from cerun.engine.estimate.levels import Level, LevelRule, LevelSample, Target
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.variance_minimization import of_least_variance
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.blocks import Sampling
from cerun.engine.evaluation.ranking import best_first
from cerun.engine.smoothing import Schedule, alphas_at
from cerun.engine.steps import Step
from cerun.engine.streams import Purpose, Stream

# The first part of each stream's key.
LEVELS, FINAL_SAMPLE = 0, 1
# Iterations without a step towards the event after which adapting ends.
PATIENCE_WITH_LEVELS = 5
# Where the final sample's size is left open, it brings the run to this many scores, but has
# at least that many itself.
USUAL_TOTAL, LEAST_FINAL_SIZE = 30_000, 6_000
# The levels get at most this share of a budget.
LEVELS_SHARE = 0.75
# Fewer effective draws give no reliable error. With plenty, it is no matter how the levels ended.
FEWEST_DRAWS, PLENTY_OF_DRAWS = 50, 200
# Most fits that work need no more levels than this.
USUAL_LEVELS = 8
# After those, the levels flounder if the last rested on fewer than FLOUNDERING_DRAWS effective
# draws, or if the logarithm of their probability has fallen by under LEAST_PACE a level.
FLOUNDERING_DRAWS, LEAST_PACE = 4, 0.8
# Below this probability splitting cannot take over, so the levels go on regardless.
SPLITTING_REACH = 1e-12
# A round of the final sample is what a kill can lose.
ROUND_ROWS, COSTLY_ROUND_ROWS = 2**17, 1000


@dataclass(frozen=True)
class ImportanceSampling(Estimator[ImportanceState]):
    """Adapts the sampler level by level, then weighs a fresh sample."""

    sampling: Sampling
    # f, in the sampler's coordinates.
    inputs: RandomInputs
    quantity: Quantity
    seed: int
    sample_size: int
    next_target: LevelRule
    minimises_variance: bool
    alpha: Mapping[str, Schedule]
    max_levels: int
    # None leaves it to the estimator.
    final_size: int | None
    budget: Budget
    # The part of it that the levels may spend.
    level_budget: Budget
    relative_error: float | None = None
    # The relative variance that a draw is known to have. A sample that has not yet met the
    # heaviest weights shows less.
    known_variance: float = 0
    # A final sample of open size grows to suit that variance, but not past this many calls in all.
    most_total: int = 0
    usual_total: int = USUAL_TOTAL

    def start(self) -> ImportanceState:
        return ImportanceState(self.sampling.sampler.initial())

    def steps(self, state: ImportanceState) -> Iterator[Step[ImportanceState]]:
        clock = Clock(state.seconds)
        while not self.stop_reason(state):
            yield (step := self.advance(state, clock))
            state = step.state

    def advance(self, state: ImportanceState, clock: Timer) -> Step[ImportanceState]:
        """One level, or else one round of the final sample."""
        advance = self._raise_level if self.is_adapting(state) else self._draw_final_round
        return advance(state, clock)

    def stop_reason(self, state: ImportanceState) -> str | None:
        final = state.final
        if self.is_adapting(state):
            return None
        if final.count >= self._planned_size(state):
            if not final.nonzero:
                return "never_reached"
            if self.relative_error is None:
                return "final_sample"
            if self.summary(state).relative_error <= self.relative_error:
                return "relative_error"
        # However late it is, one draw is made, so that there is a final sample.
        return self.budget.exhausted(state.evaluations, state.seconds if final.count else -1)

    def summary(self, state: ImportanceState) -> Summary:
        summary = state.final.summary(self.widening(state))
        doubts: list[Doubt] = []
        fell_short = self.max_levels > 0 and not self.came_to_event(state)
        cause = self._levels_stop(state)
        if fell_short and cause and summary.effective_size < PLENTY_OF_DRAWS:
            doubts.append(cause)
        if summary.hits and summary.effective_size < FEWEST_DRAWS:
            doubts.append(Doubt.FEW_DRAWS)
        elif has_heavy_tail(state.final.largest_logs, summary):
            doubts.append(Doubt.HEAVY_TAIL)
        summary = self.final_sample.completed(summary, state)
        choice = Choice.ALONE if state.iterations else Choice.NOT_FITTED
        return replace(summary, doubts=tuple(doubts), choice=choice)

    def widening(self, state: ImportanceState) -> Widening | None:
        """By how much the final sample understates its variance, if that is known."""
        return to_least_variance(Reason.CHECK, self.known_variance, state.final.relative_variance)

    @property
    def final_sample(self) -> FinalSample:
        """What takes in its final draws."""
        return FinalSample(self.quantity, self.inputs, self.sampling.objective)

    def is_adapting(self, state: ImportanceState) -> bool:
        """Whether a level comes next."""
        return not (state.level.is_last or self._levels_stop(state))

    def is_floundering(self, state: ImportanceState) -> bool:
        """Whether the levels go so badly that splitting should have the rest of the calls."""
        depth = -state.rough.log_magnitude
        if state.iterations < USUAL_LEVELS or not self.quantity.is_indicator:
            return False
        is_slow = depth < LEAST_PACE * state.iterations
        is_poor = is_slow or state.rough.effective_size < FLOUNDERING_DRAWS
        return is_poor and depth < -math.log(SPLITTING_REACH)

    def came_to_event(self, state: ImportanceState) -> bool:
        """Whether the sampler has been fitted to where H is not 0."""
        if self.quantity.is_indicator:
            return state.level.gamma == self.quantity.threshold
        return state.level.is_last or state.level.fits_at_event > 0

    def rough_estimate(self, state: ImportanceState) -> Accumulator:
        """What the levels alone tell of the answer."""
        return state.rough

    def final_log_ratios(self, state: ImportanceState, samples: Array) -> Array:
        """log W under the density that the final sample is drawn from."""
        return self.log_ratios(self.final_params(state), samples)

    def _raise_level(self, state: ImportanceState, clock: Timer) -> Step[ImportanceState]:
        stream, v = Stream(self.seed, (LEVELS, state.iterations)), state.params

        # 1. Draw N points from g(.; v), and rank them by their scores.
        drawn = self.level_sampling(state.level).draw(
            v, self.sample_size, stream, lambda: self.level_budget.out_of_time(clock())
        )
        batch = Batch.join(list(drawn))
        state = count_evaluations(state, batch, self.sampling.objective)
        if len(batch) < self.sample_size:
            return Step(replace(state, seconds=clock()), provisional=True)
        ranked = best_first(batch, len(batch))
        state = replace(state.with_final_given_up(), iterations=state.iterations + 1)
        state = replace(
            state, failing_before=max(state.failing_before, self._failing(state, batch))
        )

        # 2. Set the level gamma_t, and weigh the points that reach it by their likelihood ratios.
        ratios_of_all = cache(lambda: self.log_ratios(v, ranked.samples))
        sample = LevelSample(
            ranked,
            lambda rows: (
                ratios_of_all()[rows]
                if self.quantity.is_indicator
                else self.log_ratios(v, ranked.samples[rows])
            ),
            state.iterations == 1,
        )
        state, sample, target = self.target_from(state, sample, stream)

        # 3. Fit v to those by maximum likelihood, and smooth. With no way forward, look wider.
        if target is None:
            state = replace(
                state, params=self.sampling.sampler.widened(v), stalled=state.stalled + 1
            )
        else:
            params = self._update_sampler(state, sample.ranked, target, stream)
            state = replace(state, pieces=self._pieces_with(state, sample, target.level))
            state = replace(state, params=params, level=target.level, stalled=0)
            terms = target.logs[np.isfinite(target.logs)]
            rough = replace(Accumulator().with_terms(len(batch), terms), largest_logs=terms[:0])
            state = replace(state, rough=rough)
        state = replace(state, seconds=clock())
        spread, gamma = self.sampling.sampler.spread(state.params), state.level.gamma
        return Step(
            state,
            record_of(state, self.sampling.objective, gamma, batch.losses, spread, state.params),
        )

    def level_sampling(self, last: Level) -> Sampling:
        """What draws the sample after that level."""
        return self.sampling

    def target_from(
        self, state: ImportanceState, sample: LevelSample, stream: Stream
    ) -> tuple[ImportanceState, LevelSample, Target | None]:
        """The next level, with the draws to fit to, and the state after any further calls."""
        return state, sample, self.next_target(state.level, sample)

    def _pieces_with(
        self, state: ImportanceState, sample: LevelSample, level: Level
    ) -> CurvePieces:
        if level.gamma is None or level.gamma == state.level.gamma:
            return state.pieces
        draws = Draws(sample.ranked.losses, sample.log_ratios_at(slice(None)))
        # Runs that were stopped at a level say nothing of those before it.
        last = state.level.gamma if level.stride is None else level.gamma
        return state.pieces.with_level(draws, self.sample_size, level.gamma, last)

    def _failing(self, state: ImportanceState, batch: Batch) -> float:
        """The probability that a call fails, if this level's sample can tell it."""
        if not batch.failures:
            return 0.0
        logs = self.log_ratios(state.params, batch.samples[batch.failed])
        is_told = state.iterations == 1 or effective_size(relative_weights(logs)) >= FEWEST_FAILURES
        return float(np.exp(logs).sum()) / len(batch) if is_told else 0.0

    def _update_sampler(
        self, state: ImportanceState, ranked: Batch, target: Target, stream: Stream
    ) -> Parameters:
        sampler, v = self.sampling.sampler, state.params
        if target.is_reached:
            return v
        rng, weights = stream.generator(Purpose.FIT), relative_weights(target.logs)
        # A weight that underflowed to 0 would hide a far region from the fit.
        weights[np.isfinite(target.logs)] += np.finfo(float).tiny
        kept = slice(None) if sampler.uses_whole_sample else weights > 0
        points = ranked.samples[kept]
        fitted = sampler.fit(v, points, weights[kept], rng)
        if self.minimises_variance and target.is_optimal:
            # log(H^2 W f), from the weights |H| W.
            factors = 2 * target.logs[kept] - self.log_ratios(v, points)
            factors += self.inputs.log_density(points)
            fitted = of_least_variance(sampler, fitted, points, factors, rng)
        return sampler.smooth(v, fitted, alphas_at(state.iterations, self.alpha))

    def _draw_final_round(self, state: ImportanceState, clock: Timer) -> Step[ImportanceState]:
        v, wanted, before = self.final_params(state), self.round_size(state), state.final.count
        size = self.budget.affordable(wanted, state.evaluations)
        stream = Stream(self.seed, (FINAL_SAMPLE, state.rounds))

        # 4. The estimate is the mean of H(X) W(X) over fresh draws from g(.; v).
        for batch in self.sampling.draw(v, size, stream, lambda: self.budget.out_of_time(clock())):
            state = self.final_sample.with_draws(
                state, batch, partial(self._log_ratios_in, v, batch)
            )
        state = replace(state, rounds=state.rounds + 1, seconds=clock())
        return Step(state, provisional=state.final.count - before < wanted, done=self._done(state))

    def log_ratios(self, params: Parameters, samples: Array) -> Array:
        """log W = log f - log g."""
        drawn = self.sampling.sampler.log_density(params, samples)
        logs: Array = self.inputs.log_density(samples) - drawn
        return logs

    def _log_ratios_in(self, params: Parameters, batch: Batch, rows: Array) -> Array:
        return self.log_ratios(params, batch.samples[rows])

    def final_params(self, state: ImportanceState) -> Parameters:
        """Of the density that the final sample is drawn from."""
        sampler = self.sampling.sampler
        return sampler.finalised(state.params) if isinstance(sampler, Explores) else state.params

    def _levels_stop(self, state: ImportanceState) -> Doubt | None:
        if state.stalled >= PATIENCE_WITH_LEVELS:
            return Doubt.LEVELS_STALLED
        if state.iterations >= self.max_levels:
            return Doubt.LEVELS_CAPPED
        return doubt_of(self.level_budget, state.evaluations + self.sample_size, state.seconds)

    def _done(self, state: ImportanceState) -> float:
        done = state.final.count / self._planned_size(state)
        if self.relative_error and (error := self.summary(state).relative_error):
            done = min(done, (self.relative_error / error) ** 2)
        return min(done, 1)

    def _planned_size(self, state: ImportanceState) -> int:
        on_levels = state.evaluations - state.final.count - state.discarded
        for_variance = min(int(PLENTY_OF_DRAWS * self.known_variance), self.most_total - on_levels)
        return self.final_size or max(self.usual_total - on_levels, LEAST_FINAL_SIZE, for_variance)

    def round_size(self, state: ImportanceState) -> int:
        """Of the final sample's next round, were there no budget."""
        drawn, planned = state.final.count, self._planned_size(state)
        # Past the planned size, a look every quarter more wastes little and peeks seldom.
        missing = planned - drawn if drawn < planned else drawn // 4 + 1
        is_costly = self.sampling.objective.batching.divisible
        return min(missing, COSTLY_ROUND_ROWS if is_costly else ROUND_ROWS)
