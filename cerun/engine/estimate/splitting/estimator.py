"""Multilevel splitting, or subset simulation (Au and Beck, 2001).

A rare event is the last of nested levels, each of which is common within the one before. Its
probability is the product of those shares. The points that reach a level seed Markov chains, which
fill it again. No density is fitted, so no region is lost for want of a component; the price is a
far larger variance where a fitted density would have done.

A pilot passage chooses the levels and tunes the chains. Fresh passages then follow them, which
makes the estimate unbiased.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.budget import Budget, Clock, Timer
from cerun.engine.estimate.accumulator import Accumulator
from cerun.engine.estimate.estimator import Doubt, Estimator, Scored, Summary, doubt_of, record_of
from cerun.engine.estimate.quantities import Quantity
from cerun.engine.estimate.splitting.chains import Chains, Score, Stage
from cerun.engine.estimate.splitting.limit_state import LimitState, TimeIsOut
from cerun.engine.estimate.splitting.narrowing import TRIAL_POINTS, TRIALS, Narrowing
from cerun.engine.estimate.splitting.passage import Passage
from cerun.engine.estimate.splitting.pilot import PATIENCE, Pilot, needs_level, next_gamma
from cerun.engine.estimate.splitting.population import Population
from cerun.engine.evaluation.blocks import Sampling
from cerun.engine.steps import Step
from cerun.engine.streams import Purpose, Stream

# The first part of each stream's key. Importance sampling has the numbers before it.
SPLITTING = 2
# A level holds at most this many numbers. A larger sample is drawn in several passages.
PASSAGE_CELLS = 2**22
FEWEST_CHAINS = 10
# A passage that time cuts short is lost, so it is planned to take only this share of what is left.
TIME_SHARE = 0.8
# Passages that are not this many times as large as the pilot are pooled with it.
POOLING_RATIO = 4
# An estimate that descends from fewer effective roots has no reliable error.
FEWEST_ROOTS = 8
# An expectation whose levels have not ended after this many may well be infinite.
MANY_LEVELS = 12


@dataclass(frozen=True, eq=False)
class SplittingState(Scored):
    """The whole state of an estimate by splitting."""

    pilot: Pilot | None = None
    # The one under way, be it the pilot's or a later one.
    passage: Passage | None = None
    # The later passages: their roots' terms, their number, and their calls.
    final: Accumulator = field(default_factory=Accumulator)
    passages: int = 0
    final_calls: int = 0
    steps: int = 0
    scaled_failures: int = 0


@dataclass(frozen=True)
class Splitting(Estimator[SplittingState]):
    """Chooses levels with a pilot, then sends fresh populations through them."""

    sampling: Sampling
    # From standard normal points to the sampler's coordinates.
    from_normals: Callable[[Array], Array]
    quantity: Quantity
    chains: Chains
    narrowing: Narrowing
    seed: int
    pilot_size: int
    max_levels: int
    pilot_budget: Budget
    # The calls of the passages after the pilot. None brings the run to `usual_total`.
    final_calls: int | None
    usual_total: int
    budget: Budget
    relative_error: float | None = None
    # Of standard normal points: the pilot runs more of its chains where this is greatest.
    interest: Callable[[Array], Array] | None = None

    def start(self) -> SplittingState:
        return SplittingState()

    def steps(self, state: SplittingState) -> Iterator[Step[SplittingState]]:
        clock = Clock(state.seconds)
        while not self.stop_reason(state):
            yield (step := self.advance(state, clock))
            state = step.state

    def advance(self, state: SplittingState, clock: Timer) -> Step[SplittingState]:
        """Take the pilot, or else a later passage, through one level."""
        pilot = self._pilot(state)
        budget = self.budget if pilot.is_done else self.pilot_budget
        stream = Stream(self.seed, (SPLITTING, state.steps))
        score = LimitState(
            self.sampling, self.from_normals, state, stream, lambda: budget.out_of_time(clock())
        )
        rng = stream.generator(Purpose.DRAW)
        try:
            step = (self._follow_level if pilot.is_done else self._choose_level)(score, rng)
        except TimeIsOut:
            step = Step(score.state, provisional=True)
        calls = score.state.evaluations - state.evaluations
        state = replace(
            step.state,
            final_calls=state.final_calls + calls * pilot.is_done,
            steps=state.steps + 1,
            scaled_failures=state.scaled_failures + score.scaled_failures,
            seconds=clock(),
        )
        record = step.record and replace(step.record, seconds=state.seconds)
        done = min(state.final_calls / self._planned_calls(state), 1) if pilot.is_done else None
        return Step(state, record, step.provisional, done)

    def _fill(
        self, passage: Passage, stage: Stage, score: Score, rng: np.random.Generator, tune: bool
    ) -> tuple[Population, float]:
        """1. Fill a level: the first with independent draws, and any other by chains."""
        if passage.seeds is not None:
            return self.chains.run(passage.seeds, stage, score, rng, tune)
        size = passage.size
        points = rng.standard_normal((size, self.sampling.objective.problem.space.size))
        masses = np.full(size, -math.log(size))
        return Population(points, score(points, stage.scale), np.arange(size), masses), stage.step

    def _cross(
        self,
        passage: Passage,
        population: Population,
        stage: Stage,
        to: Stage,
        score: Score,
        rng: np.random.Generator,
    ) -> tuple[Passage, Population]:
        """2. Keep what reaches the next level, as seeds. Also gives the points that leave."""
        if to.scale != stage.scale:
            population = self.narrowing.carry(population, stage, to.scale, passage.size, score, rng)
            leaves = np.full(len(population), to.is_last)
        else:
            leaves = (self.quantity.importance(population.losses) > to.gamma) | to.is_last
        staying = population[~leaves]
        seeds, count = None, passage.size // self.chains.length
        if len(staying) and self.interest and to.scale == 1:
            seeds = staying.favouring(self.interest(staying.points), count, rng)
        elif len(staying):
            seeds = staying.resample(count, rng)
        # 3. A point that leaves adds H times its mass to the estimate, if its inputs are real.
        leaving = population[leaves & (to.scale == 1)]
        passage = replace(passage, stage=passage.stage + 1, seeds=seeds)
        return passage.settle(leaving, self.quantity), leaving

    def _follow_level(
        self, score: LimitState[SplittingState], rng: np.random.Generator
    ) -> Step[SplittingState]:
        before, pilot = score.state, self._pilot(score.state)
        passage = before.passage or Passage(self._passage_size(before))
        stage, to = pilot.stages[passage.stage : passage.stage + 2]
        population, _ = self._fill(passage, stage, score, rng, tune=False)
        passage, leaving = self._cross(passage, population, stage, to, score, rng)
        if passage.seeds is not None:
            return Step(replace(score.state, passage=passage))
        is_pooled = not before.passages and passage.size < POOLING_RATIO * pilot.size
        final = passage.add_to(pilot.sums if is_pooled else before.final, leaving)
        return Step(replace(score.state, passage=None, final=final, passages=before.passages + 1))

    def _choose_level(
        self, score: LimitState[SplittingState], rng: np.random.Generator
    ) -> Step[SplittingState]:
        pilot = self._pilot(score.state)
        attempt, passage = len(pilot.held_back), score.state.passage or Passage(pilot.size)
        population, step = self._fill(passage, pilot.stages[-1], score, rng, tune=True)
        stage = replace(pilot.stages[-1], step=step)
        pilot = replace(pilot, stages=(*pilot.stages[:-1], stage))
        to, share = self._next_stage(pilot, passage, population, score, rng)
        is_climbing = stage.gamma > self.quantity.threshold and not to.is_last
        crossed, leaving = passage, None
        if is_climbing and pilot.is_held_back(share, 1 / self.chains.length):
            pilot, crossed = pilot.begin_again(to.gamma, share), Passage(pilot.size)
        else:
            if share:
                crossed, leaving = self._cross(passage, population, stage, to, score, rng)
            if leaving is None or not (len(leaving) if to.is_last else crossed.seeds):
                # No point got there. Let the chains run on, and look again.
                seeds = passage.seeds and population.resample(len(passage.seeds), rng)
                pilot, crossed = (
                    replace(pilot, stalled=pilot.stalled + 1),
                    replace(passage, seeds=seeds),
                )
            else:
                pilot = replace(pilot, stages=(*pilot.stages, to), stalled=0)
                pilot = pilot.witness(leaving, self.quantity, rng)
                if pilot.is_done:
                    pilot = replace(pilot, sums=crossed.add_to(pilot.sums, leaving))
        state = replace(
            score.state,
            pilot=pilot,
            passage=None if pilot.is_done else crossed,
            iterations=score.state.iterations + 1,
        )
        shown = {"step": np.array([step]), "scale": np.array([to.scale])}
        gamma = to.gamma if abs(to.gamma) > math.ulp(0) else 0.0
        record = record_of(
            state, self.sampling.objective, gamma, population.losses, to.scale, shown
        )
        return Step(state, replace(record, descent=attempt))

    def _next_stage(
        self,
        pilot: Pilot,
        passage: Passage,
        population: Population,
        score: Score,
        rng: np.random.Generator,
    ) -> tuple[Stage, float]:
        """The stage after the pilot's last, and the share of the population that reaches it."""
        stage, quantity = pilot.stages[-1], self.quantity
        is_inside, usual_share = stage.gamma <= quantity.threshold, 1 / self.chains.length
        if is_inside and stage.scale > 1:
            scale = self.narrowing.next_scale(population, pilot.stages, pilot.size, score, rng)
            return replace(stage, scale=scale, is_last=scale == 1 and quantity.is_indicator), 1
        importance = quantity.importance(population.losses)
        gamma, share = next_gamma(importance, population.shares, usual_share)
        if gamma > quantity.threshold:
            return replace(stage, gamma=gamma), share
        if quantity.is_indicator or stage.scale > 1:
            share = float(population.shares[importance <= quantity.threshold].sum())
            is_last = stage.scale == 1 and not pilot.is_held_back(share, usual_share)
            return replace(stage, gamma=quantity.threshold, is_last=is_last), share
        passes = (importance <= gamma) & (share > 0)
        is_last = not needs_level(population, passes, passage, quantity)
        return replace(stage, gamma=gamma, is_last=is_last), 1 if is_last else share

    def stop_reason(self, state: SplittingState) -> str | None:
        if not self._pilot(state).is_done:
            return None if not (cause := self.pilot_stop(state)) else self._reason_for(cause)
        if state.passage:
            stages = self._pilot(state).stages[state.passage.stage :]
            needed = self._calls(stages[:2], state.passage.size, is_first=False)
            return self.budget.exhausted(state.evaluations + needed - 1, state.seconds)
        if not self._wanted_size(state):
            return "relative_error" if self.relative_error else "final_sample"
        if self._passage_size(state) and not self.budget.out_of_time(state.seconds):
            return None
        is_for_time = self._calls_in_time(state) < self.budget.affordable(2**62, state.evaluations)
        return "max_seconds" if is_for_time else "max_evaluations"

    def pilot_stop(self, state: SplittingState) -> Doubt | None:
        """What keeps a pilot that is not done from going on."""
        pilot = self._pilot(state)
        is_narrowing = pilot.stages[-1].scale > 1 and self.narrowing.continuous_inputs > 0
        needed = pilot.size + is_narrowing * (pilot.size // 2 + TRIALS * TRIAL_POINTS)
        if pilot.stalled >= PATIENCE:
            return Doubt.LEVELS_STALLED
        if state.iterations >= self.max_levels:
            return Doubt.LEVELS_CAPPED
        return doubt_of(self.pilot_budget, state.evaluations + needed - 1, state.seconds)

    def _reason_for(self, cause: Doubt) -> str:
        reasons = {Doubt.OUT_OF_CALLS: "max_evaluations", Doubt.OUT_OF_TIME: "max_seconds"}
        return reasons.get(cause, "never_reached")

    def summary(self, state: SplittingState) -> Summary:
        pilot = self._pilot(state)
        sums = state.final if state.final.nonzero else pilot.sums
        summary = sums.summary(few_draws=True)
        doubts = [] if pilot.is_done else [*filter(None, [self.pilot_stop(state)])]
        if self.mean_keeps_growing(state):
            doubts = [Doubt.MEAN_KEEPS_GROWING]
        if sums.nonzero and (
            summary.effective_size < FEWEST_ROOTS or (state.passages and not state.final.nonzero)
        ):
            doubts.append(Doubt.FEW_DRAWS)
        return replace(
            summary,
            method="splitting",
            k_hat=None,
            doubts=tuple(doubts),
            failures=state.failures - state.scaled_failures,
            furthest=state.best,
        )

    def variance_a_call(self, state: SplittingState) -> float:
        """The squared relative error times the calls, as far as the finished pilot shows."""
        pilot = self._pilot(state)
        return pilot.sums.relative_error**2 * self._calls(pilot.stages, pilot.size)

    def mean_keeps_growing(self, state: SplittingState) -> bool:
        """Whether level after level of an expectation has added to it, with no end in sight."""
        pilot = self._pilot(state)
        beyond = [s for s in pilot.stages if s.gamma < self.quantity.threshold and s.scale == 1]
        return not pilot.is_done and len(beyond) >= MANY_LEVELS

    def _pilot(self, state: SplittingState) -> Pilot:
        chains = max(self.pilot_size // self.chains.length, 1)
        return state.pilot or Pilot(chains * self.chains.length)

    def _calls(self, stages: tuple[Stage, ...], size: int, is_first: bool = True) -> int:
        """What a passage spends from the first of these stages to the last."""
        seeds, pairs = size // self.chains.length, list(pairwise(stages))
        narrowings = sum(stage.scale != to.scale for stage, to in pairs)
        return (
            len(pairs) * (size - seeds) + is_first * seeds + narrowings * self.narrowing.calls(size)
        )

    def _size_for(self, state: SplittingState, calls: float) -> int:
        """The largest passage that so many calls pay for."""
        pair = 2 * self.chains.length
        return int(calls // self._calls(self._pilot(state).stages, pair)) * pair

    def _planned_calls(self, state: SplittingState) -> int:
        on_pilot = state.evaluations - state.final_calls
        return self.final_calls or max(self.usual_total - on_pilot, self.usual_total // 4, 1)

    def _wanted_size(self, state: SplittingState) -> int:
        """The roots still to be drawn, were there no budget."""
        fewest = FEWEST_CHAINS * self.chains.length
        size = self._size_for(state, self._planned_calls(state) - state.final_calls)
        if size >= fewest or not state.passages:
            return max(size, fewest)
        if self.relative_error and state.final.relative_error > self.relative_error:
            # Small passages are less efficient, and their errors less sure.
            return max(state.final.count // 2, self._pilot(state).size, fewest)
        return 0

    def _calls_in_time(self, state: SplittingState) -> float:
        if self.budget.seconds is None:
            return math.inf
        left = max(self.budget.seconds - state.seconds, 0)
        return TIME_SHARE * left * state.evaluations / max(state.seconds, 1e-9)

    def _passage_size(self, state: SplittingState) -> int:
        """Of the next passage; 0 where the budget leaves room for none that is worth having."""
        length, width = self.chains.length, self.sampling.objective.problem.space.size
        calls = min(self.budget.affordable(2**62, state.evaluations), self._calls_in_time(state))
        size = min(self._wanted_size(state), self._size_for(state, calls))
        if size < FEWEST_CHAINS * length:
            return 0
        parts = -(-size // max(PASSAGE_CELLS // width, self._pilot(state).size))
        return max(size // parts // length, 1) * length
