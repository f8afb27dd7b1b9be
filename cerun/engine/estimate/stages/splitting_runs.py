"""Fresh runs of splitting through the levels that a pilot has chosen. They give the estimate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cerun.engine.budget import Timer
from cerun.engine.estimate.ledger import FINAL_SAMPLE, FITTING, PILOT, SPLITTING_RUNS, spent_on
from cerun.engine.estimate.splitting import tail
from cerun.engine.estimate.splitting.method import Splitting
from cerun.engine.estimate.splitting.pilot import Pilot
from cerun.engine.estimate.splitting.run import SplittingRun
from cerun.engine.estimate.stages.final_sample import FinalSize
from cerun.engine.estimate.stages.limit_state import LimitState
from cerun.engine.estimate.stages.pilot import splitting_step
from cerun.engine.estimate.stages.stage import Estimation, Stage
from cerun.engine.estimate.state import EstimateState
from cerun.engine.estimate.summary import Doubt, Summary
from cerun.engine.steps import Step

# The pilot is normally left out of the estimate. It is included if the first run has fewer than
# this many times its points.
POOLING_RATIO = 4
# An estimate that descends from fewer effective points of the first level has no reliable error.
FEWEST_ROOTS = 12
# A level holds at most this many numbers. A larger sample is drawn in several runs.
RUN_CELLS = 2**22
# A run that time cuts short is lost, so it is planned to take only this share of what is left.
TIME_SHARE = 0.8


@dataclass(frozen=True)
class SplittingRuns(Stage):
    """Takes a run through one level a step."""

    account = SPLITTING_RUNS
    estimation: Estimation
    splitting: Splitting
    size: FinalSize

    def is_due(self, state: EstimateState) -> bool:
        pilot, has_passed = state.splitting.pilot, state.check and state.check.passed
        return pilot is not None and pilot.is_done and not has_passed

    def advance(self, state: EstimateState, clock: Timer) -> Step[EstimateState]:
        budget, before = self.estimation.budget, state.splitting
        step = splitting_step(
            self.estimation, state, before.run, self._follow, lambda: budget.out_of_time(clock())
        )
        calls = before.run_calls + step.state.evaluations - state.evaluations
        after = replace(step.state, splitting=replace(step.state.splitting, run_calls=calls))
        return replace(step, state=after, done=min(calls / self._planned_calls(state), 1))

    def _follow(self, score: LimitState, rng: np.random.Generator) -> Step[EstimateState]:
        own, pilot, quantity = score.state.splitting, _pilot(score.state), self.estimation.quantity
        run = own.run or SplittingRun(self._run_size(score.state))
        is_pooled = not own.runs and run.size < POOLING_RATIO * pilot.run.size
        terms, pieces = (pilot.terms, pilot.run.pieces) if is_pooled else (own.terms, own.pieces)
        if not run.position:
            run = replace(run, pieces=tail.grids_of(pieces))
        level, to = pilot.levels[run.position : run.position + 2]
        population, _ = self.splitting.fill(run, level, score, rng, tune=False)
        run, leaving = self.splitting.cross(run, population, (level, to), score, rng)
        if run.seeds is not None:
            return Step(replace(score.state, splitting=replace(own, run=run)))
        terms = run.add_to(terms, leaving, quantity.is_indicator)
        hits = leaving[quantity.terms(leaving.losses).rows]
        own = replace(
            own,
            run=None,
            runs=own.runs + 1,
            terms=terms,
            breakdown=(pilot.run.breakdown if is_pooled else own.breakdown).merged(run.breakdown),
            pieces=tail.merged(pieces, run.pieces, terms.count),
            failed_share=float(hits.shares @ np.isneginf(hits.losses)) if len(hits) else 0.0,
        )
        return Step(replace(score.state, splitting=own))

    def stop_reason(self, state: EstimateState) -> str | None:
        if run := state.splitting.run:
            levels = _pilot(state).levels[run.position : run.position + 2]
            needed = self.splitting.calls(levels, run.size, has_seeds=True)
            return self.estimation.budget.exhausted(state.evaluations + needed - 1, state.seconds)
        if not self._wanted_size(state):
            return "relative_error" if self.size.relative_error else "final_sample"
        if self._run_size(state):
            return None
        is_for_time = self._calls_in_time(state) < self._calls_left(state)
        return "max_seconds" if is_for_time else "max_evaluations"

    def summed_up(self, state: EstimateState, summary: Summary) -> Summary:
        if not self.is_due(state):
            return summary
        own, pilot = state.splitting, _pilot(state)
        # Until a later run has come through, the pilot's estimate is the best that there is.
        has_run = own.terms.nonzero > 0
        terms, pieces = (own.terms, own.pieces) if has_run else (pilot.terms, pilot.run.pieces)
        sample = replace(terms.sample_mean(few_draws=True), k_hat=None)
        is_rough = sample.effective_size < FEWEST_ROOTS or (own.runs > 0 and not has_run)
        return replace(
            summary,
            sample=sample,
            breakdown=own.breakdown if has_run else pilot.run.breakdown,
            method="splitting",
            doubts=(Doubt.FEW_DRAWS,) * is_rough,
            failures=replace(summary.failures, chance=own.failed_share * sample.estimate),
            tail=tail.in_order(pieces),
            parameters=None,
        )

    def _planned_calls(self, state: EstimateState) -> int:
        """The calls of all runs, were there no budget."""
        importance = spent_on(state.ledger, FITTING, FINAL_SAMPLE).evaluations
        before_runs = state.evaluations - importance - state.splitting.run_calls
        return self.size.calls or _rest(_rest(self.size.most_total, importance), before_runs)

    def _wanted_size(self, state: EstimateState) -> int:
        """The first level's points that are still to be drawn, were there no budget."""
        own, pilot, fewest = state.splitting, _pilot(state), self.splitting.least_size
        size = self.splitting.size_for(pilot.levels, self._planned_calls(state) - own.run_calls)
        if size >= fewest or not own.runs:
            return max(size, fewest)
        if self.size.relative_error and own.terms.relative_error > self.size.relative_error:
            return max(own.terms.count // 2, pilot.run.size)
        return 0

    def _run_size(self, state: EstimateState) -> int:
        """The points a level of the next run; 0 if the budget has no room for a useful one."""
        pilot, length = _pilot(state), self.splitting.chains.length
        calls = min(self._calls_left(state), self._calls_in_time(state))
        size = min(self._wanted_size(state), self.splitting.size_for(pilot.levels, calls))
        if size < self.splitting.least_size:
            return 0
        runs = -(-size // max(RUN_CELLS // self.splitting.width, pilot.run.size))
        return size // runs // length * length

    def _calls_left(self, state: EstimateState) -> int:
        return self.estimation.budget.affordable(2**62, state.evaluations)

    def _calls_in_time(self, state: EstimateState) -> float:
        if (seconds := self.estimation.budget.seconds) is None:
            return math.inf
        own = spent_on(state.ledger, PILOT, SPLITTING_RUNS)
        return TIME_SHARE * max(seconds - state.seconds, 0) * own.calls_a_second


def _pilot(state: EstimateState) -> Pilot:
    assert state.splitting.pilot is not None
    return state.splitting.pilot


def _rest(total: int, spent: int) -> int:
    """What is left of the total, but at least a quarter of it."""
    return max(total - spent, total // 4)
