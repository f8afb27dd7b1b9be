"""Repeats the cross-entropy update until a rule says stop, with restarts and a budget."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from cerun.common.wording import counted
from cerun.engine.arrays import Parameters
from cerun.engine.budget import Budget, Clock
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.objective import Objective
from cerun.engine.optimize.descent import advance, inject_variance
from cerun.engine.optimize.noise import Rescoring, finalists_of, with_earlier
from cerun.engine.optimize.selection import Allowance, Sample
from cerun.engine.optimize.state import Candidate, Descent, SearchState
from cerun.engine.optimize.stopping import Rule, first_reason
from cerun.engine.optimize.update import CrossEntropyUpdate
from cerun.engine.steps import Loop, Record, Step
from cerun.engine.streams import Purpose, Stream
from cerun.errors import RunError

# Iterations without one usable score after which a run gives up.
PATIENCE_WITH_FAILURES = 5


@dataclass(frozen=True)
class Search(Loop[SearchState]):
    """The optimisation loop."""

    update: CrossEntropyUpdate
    objective: Objective
    seed: int
    rules: tuple[Rule, ...]
    budget: Budget
    restarts: float = 0
    injections: int = 0
    target: float | None = None
    # For a noisy score: what picks and measures the answer at the end.
    rescoring: Rescoring | None = None

    def start(self) -> SearchState:
        return SearchState(Descent(0, self.update.sampler.initial()))

    def steps(self, state: SearchState) -> Iterator[Step[SearchState]]:
        clock = Clock(state.seconds)
        while not self.stop_reason(state):
            if self._can_inject(state.descent):
                state = replace(state, descent=inject_variance(state.descent, self.update.sampler))
            elif first_reason(self.rules, state.descent):
                state = self._restart(state)
            step = self._iterate(state, clock)
            state = step.state
            yield step
        if self.rescoring:
            decided = self.rescoring.decide(state, self.budget)
            ended = replace(decided, ended_by=self.stop_reason(state), seconds=clock())
            yield Step(ended, provisional=True)

    def stop_reason(self, state: SearchState) -> str | None:
        if state.ended_by:
            return state.ended_by
        # One lucky draw reaches no target: under noise the whole elite must.
        reached = state.descent.gamma if self.rescoring else state.best and state.best.rank
        for reason, value in ("target", self.target), ("bound", self.objective.problem.bound):
            if reached and value is not None and reached <= (0, self._loss(value)):
                return reason
        if spent := self._search_budget.exhausted(state.evaluations, state.seconds):
            return spent
        if state.descent.index < self.restarts or self._can_inject(state.descent):
            return None
        return first_reason(self.rules, state.descent)

    def _iterate(self, state: SearchState, clock: Clock) -> Step[SearchState]:
        stream = Stream(self.seed, (state.descent.index, state.descent.t))
        allowance = Allowance(
            self._search_budget.affordable(sys.maxsize, state.evaluations),
            lambda: self._search_budget.out_of_time(clock()),
        )
        sample, elite, params = self.update(state.descent, stream, allowance)
        state = replace(
            self._take_stock(state, sample, elite, params),
            iterations=state.iterations + 1,
            evaluations=state.evaluations + sample.evaluations,
            failures=state.failures + sample.failures,
            barren=0 if len(elite) else state.barren + 1,
            seconds=clock(),
        )
        if state.barren:
            self._give_up_if_hopeless(state, sample.ranked)
        return Step(state, self._record(state, elite), sample.cut_short)

    def _take_stock(
        self, state: SearchState, sample: Sample, elite: Batch, params: Parameters
    ) -> SearchState:
        """Note what the stop rules and the answer need to know of an update."""
        sampler, descent = self.update.sampler, state.descent
        if not len(elite):
            return replace(state, descent=replace(descent, t=descent.t + 1))
        descent = advance(descent, elite, params, float(sampler.spread(params)), sample.saturated)
        if self.rescoring:
            descent = replace(descent, finalists=finalists_of(elite, sampler.mode(params)))
        top = Candidate.at(elite, 0)
        best = top if state.best is None or top.rank < state.best.rank else state.best
        return replace(state, descent=descent, best=best)

    def _restart(self, state: SearchState) -> SearchState:
        index = state.descent.index + 1
        params = self.update.sampler.restarted(Stream(self.seed, (index,)).generator(Purpose.START))
        return replace(
            state,
            descent=Descent(index, params, rival=state.best.rank if state.best else None),
            earlier_finalists=with_earlier(state.descent.finalists, state.earlier_finalists),
        )

    def _can_inject(self, descent: Descent) -> bool:
        if descent.injections >= self.injections:
            return False
        reasons = {rule(descent) for rule in self.rules} - {None}
        return bool(reasons) and "max_iterations" not in reasons

    def _loss(self, value: float) -> float:
        return self.objective.validation.loss(value)

    @cached_property
    def _search_budget(self) -> Budget:
        return self.rescoring.leaves(self.budget) if self.rescoring else self.budget

    def _give_up_if_hopeless(self, state: SearchState, failed: Batch) -> None:
        if state.barren >= PATIENCE_WITH_FAILURES or (not state.best and self.stop_reason(state)):
            raise RunError(
                f"The score was NaN or infinite for every candidate of the last "
                f"{counted(state.barren, 'iteration')}. " + self.objective.show_failure(failed)
            )

    def _record(self, state: SearchState, elite: Batch) -> Record:
        value, spread = self.objective.validation.value, state.descent.spread
        return Record(
            t=state.iterations,
            descent=state.descent.index,
            gamma=value(float(elite.losses[-1])) if len(elite) else None,
            best=value(state.best.loss) if state.best else None,
            sample_best=value(float(elite.losses[0])) if len(elite) else None,
            d_t=self.update.sampler.spread(state.descent.params) if spread is None else spread,
            evaluations=state.evaluations,
            seconds=state.seconds,
            parameters=state.descent.params,
        )
