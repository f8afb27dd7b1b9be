"""Importance sampling on a small budget: a surrogate guides it, and true calls give the estimate.

Each iteration fits kriging to all calls so far, raises the cross-entropy levels on that at no
cost, and calls the model where the surrogate's doubt matters most to the probability. In the end
each call is picked from a few draws of the fitted density, by how much the surrogate expects of it.
The chance of that pick is known, so the estimate is unbiased however wrong the surrogate is. The
idea is that of Dubourg, Sudret and Deheeger's metamodel-based importance sampling (2013).
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.budget import Timer
from cerun.engine.estimate import intervals
from cerun.engine.estimate.accumulator import Accumulator
from cerun.engine.estimate.estimator import (
    Choice,
    Doubt,
    Summary,
    count_evaluations,
    record_of,
)
from cerun.engine.estimate.guided.guide import Design, Guide, fitted_design
from cerun.engine.estimate.guided.steering import Steering, first_log_ratios, first_points
from cerun.engine.estimate.importance_sampling import FINAL_SAMPLE, LEVELS, ImportanceSampling
from cerun.engine.estimate.importance_state import ImportanceState
from cerun.engine.estimate.intervals import Widening
from cerun.engine.estimate.levels import Level
from cerun.engine.steps import Step
from cerun.engine.streams import Purpose, Stream

# With fewer calls for each input than this, a score that has several ways to fail may hide more.
CALLS_TO_SEE_ALL = 30
# The calls of a round of the final sample, and the draws that each is picked from: in the first
# rounds, and later, when many calls matter more than well-picked ones.
FIRST_ROUNDS, FIRST_SIZES, LATER_SIZES = 15, (100, 40), (1000, 6)
# The terms are nearly equal, so that fewer effective draws than usual tell their error.
FEWEST_DRAWS = 20
# A final sample whose effective size is this share of its size needs no better surrogate.
GOOD_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class GuidedState(ImportanceState):
    """Also the calls that the surrogate is fitted to."""

    design: Design | None = None


@dataclass(frozen=True, kw_only=True)
class GuidedImportanceSampling(ImportanceSampling):
    """Learns a surrogate in iterations of N calls, then spends the rest on draws."""

    learning_iterations: int
    # rho, for the levels on the surrogate.
    elite_share: float
    # Keeps the linear algebra on one thread, so that its rounding is the same anywhere.
    repeatable: AbstractContextManager[None]

    def start(self) -> GuidedState:
        return GuidedState(self.sampling.sampler.initial())

    def advance(self, state: ImportanceState, clock: Timer) -> Step[Any]:
        assert isinstance(state, GuidedState)
        return (self._learn if self.is_adapting(state) else self._draw)(state, clock)

    def is_adapting(self, state: ImportanceState) -> bool:
        # Under a larger budget a resumed run learns more, unless its final sample goes well.
        if state.final.effective_size >= max(FEWEST_DRAWS, GOOD_SHARE * state.final.count):
            return False
        size, allowed = self.sample_size, self.level_budget
        has_room = allowed.affordable(size, state.evaluations) == size
        is_late = allowed.out_of_time(state.seconds)
        return state.iterations < self.learning_iterations and has_room and not is_late

    def is_floundering(self, state: ImportanceState) -> bool:
        return state.iterations >= self.learning_iterations and not self.came_to_event(state)

    def summary(self, state: ImportanceState) -> Summary:
        assert isinstance(state, GuidedState)
        summary = state.final.summary(self.widening(state), few_draws=True)
        summary = self.final_sample.completed(summary, state)
        doubts = [Doubt.FEW_DRAWS] * (0 < summary.effective_size < FEWEST_DRAWS)
        if not self.came_to_event(state) and (doubts or not summary.hits):
            is_capped = state.iterations >= self.max_levels
            doubts.insert(0, Doubt.LEVELS_CAPPED if is_capped else Doubt.OUT_OF_CALLS)
        if state.design and self._may_hide_regions(state.design):
            doubts.append(Doubt.UNCHECKED)
        return replace(summary, doubts=tuple(doubts), choice=Choice.GUIDED)

    def widening(self, state: ImportanceState) -> Widening | None:
        least, shown = intervals.LEAST_GUIDED_VARIANCE, state.final.relative_variance
        if self.known_variance > least:
            return super().widening(state)
        return intervals.to_least_variance(intervals.Reason.SURROGATE, least, shown)

    def rough_estimate(self, state: ImportanceState) -> Accumulator:
        assert isinstance(state, GuidedState) and state.design
        with self.repeatable:
            logs = self._steering(state.design).predicted_terms(self.final_params(state), self._rng)
        return Accumulator().with_terms(len(logs), logs)

    def final_log_ratios(self, state: ImportanceState, samples: Array) -> Array:
        assert isinstance(state, GuidedState) and state.design
        params, among = self.final_params(state), LATER_SIZES[1]
        with self.repeatable:
            return self._steering(state.design).log_ratios_of_picks(
                params, samples, among, self._rng
            )

    @property
    def _rng(self) -> np.random.Generator:
        """For the check's free draws, apart from those of any level or round."""
        return Stream(self.seed, (FINAL_SAMPLE,)).generator(Purpose.FIT)

    def _may_hide_regions(self, design: Design) -> bool:
        is_sparse = len(design.points) < CALLS_TO_SEE_ALL * self.inputs.size
        return is_sparse and design.has_several_regions(self.quantity.threshold)

    def _learn(self, state: GuidedState, clock: Timer) -> Step[GuidedState]:
        stream = Stream(self.seed, (LEVELS, state.iterations))
        threshold, rng = self.quantity.threshold, stream.generator(Purpose.DRAW)

        # 1. Call the model where that teaches most.
        with self.repeatable:
            points = self._next_points(state, rng)
        batch = self.sampling.score(points, stream, lambda: self.level_budget.out_of_time(clock()))
        state = count_evaluations(state, batch, self.sampling.objective)
        if len(batch) < len(points):
            return Step(replace(state, seconds=clock()), provisional=True)
        if state.design is None and batch.failures:
            failing = np.exp(first_log_ratios(points)[batch.failed]).sum() / len(batch)
            state = replace(state, failing_before=float(failing))

        # 2. Fit the surrogate to all calls so far, and the sampler to the surrogate.
        state = replace(state, iterations=state.iterations + 1)
        with self.repeatable:
            design = fitted_design(points, batch.losses, threshold, state.design)
            steering = self._steering(design)
            is_last = not self.is_adapting(state)
            params, margin = steering.raise_levels(state.params, is_last, rng)
        state = replace(
            state.with_final_given_up(),
            design=design,
            params=params,
            level=Level(steering.guide.loss_at(margin) if margin else threshold),
            seconds=clock(),
        )
        spread, objective = self.sampling.sampler.spread(params), self.sampling.objective
        return Step(
            state, record_of(state, objective, state.level.gamma, batch.losses, spread, params)
        )

    def _next_points(self, state: GuidedState, rng: np.random.Generator) -> Array:
        if state.design is None:
            return first_points(self.sample_size, self.inputs.size, rng)
        has_hit = bool(state.design.losses.min() <= self.quantity.threshold)
        is_at_event = has_hit and self.came_to_event(state)
        steering = self._steering(state.design)
        return steering.next_points(state.params, self.sample_size, is_at_event, rng)

    def _draw(self, state: GuidedState, clock: Timer) -> Step[GuidedState]:
        stream = Stream(self.seed, (FINAL_SAMPLE, state.rounds))
        params, rng = self.final_params(state), stream.generator(Purpose.DRAW)
        calls, pool = FIRST_SIZES if state.rounds < FIRST_ROUNDS else LATER_SIZES
        wanted = min(calls, self.round_size(state))

        # 3. The estimate is the mean of H(X) times the known worth of each picked call.
        with self.repeatable:
            if state.design:
                points, logs = self._steering(state.design).picked(params, wanted, pool, rng)
            else:
                points, logs = self.sampling.sampler.sample(params, wanted, rng), np.zeros(wanted)
        size = self.budget.affordable(wanted, state.evaluations)
        batch = self.sampling.score(points[:size], stream, lambda: self.budget.out_of_time(clock()))
        state = self.final_sample.with_draws(state, batch, lambda rows: logs[rows])
        state = replace(state, rounds=state.rounds + 1, seconds=clock())
        return Step(state, provisional=len(batch) < wanted)

    def _steering(self, design: Design) -> Steering:
        guide = Guide(design, self.quantity.threshold)
        return Steering(guide, self.sampling.sampler, self.log_ratios, self.elite_share)
