"""The optimisation loop: draw, rank, fit, smooth."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cerun.engine.batch import Batch
from cerun.engine.budget import Budget
from cerun.engine.clock import Clock
from cerun.engine.progress import Record, Step
from cerun.engine.sampling import Sampling
from cerun.engine.search.descent import advanced, widened
from cerun.engine.search.rescoring import Rescoring, finalists_of, with_earlier
from cerun.engine.search.selection import Allowance, Selected, Selection
from cerun.engine.search.state import Candidate, Descent, SearchState
from cerun.engine.search.stopping import Rule, first_reason
from cerun.engine.search.weights import entry_weights, score_weights
from cerun.engine.smoothing import Schedule, alphas_at
from cerun.engine.streams import Purpose, Stream
from cerun.errors import RunError
from cerun.wording import counted

# Iterations without one usable score after which a run gives up.
PATIENCE_WITH_FAILURES = 5
# The most of a budget that is kept back for the finalists of a noisy problem.
RESCORING_SHARE = 0.2


@dataclass(frozen=True)
class Search:
    sampling: Sampling
    seed: int
    select: Selection
    schedules: Mapping[str, Schedule]
    rules: tuple[Rule, ...]
    budget: Budget
    restarts: float = 0
    injections: int = 0
    target: float | None = None
    elite_power: float = 0
    # The scores that the finalists of a noisy problem get; 0 for any other.
    rescoring: int = 0

    def start(self) -> SearchState:
        return SearchState(Descent(0, self.sampling.sampler.initial()))

    def steps(self, state: SearchState) -> Iterator[Step[SearchState]]:
        clock = Clock(state.seconds)
        while not self.stop_reason(state):
            if self._can_inject(state.descent):
                state = replace(state, descent=widened(state.descent, self.sampling.sampler))
            elif first_reason(self.rules, state.descent):
                state = self._restarted(state)
            step = self._iterate(state, clock)
            state = step.state
            yield step
        if self.rescoring:
            yield Step(self._rescored(state, clock), provisional=True)

    def stop_reason(self, state: SearchState) -> str | None:
        if state.ended_by:
            return state.ended_by
        # One lucky draw reaches no target: under noise the whole elite must.
        reached = state.descent.gamma if self.rescoring else state.best and state.best.rank
        for reason, value in ("target", self.target), ("bound", self.sampling.problem.bound):
            if reached and value is not None and reached <= (0, self.sampling.gate.loss(value)):
                return reason
        if spent := self._search_budget.exhausted(state.evaluations, state.seconds):
            return spent
        if state.descent.index < self.restarts or self._can_inject(state.descent):
            return None
        return first_reason(self.rules, state.descent)

    def _can_inject(self, descent: Descent) -> bool:
        if descent.injections >= self.injections:
            return False
        reasons = {rule(descent) for rule in self.rules} - {None}
        return bool(reasons) and "max_iterations" not in reasons

    @cached_property
    def _search_budget(self) -> Budget:
        return self.budget.less(self.rescoring, RESCORING_SHARE) if self.rescoring else self.budget

    def _restarted(self, state: SearchState) -> SearchState:
        index = state.descent.index + 1
        rng = Stream(self.seed, (index,)).generator(Purpose.START)
        params = self.sampling.sampler.restarted(rng)
        return replace(
            state,
            descent=Descent(index, params, rival=state.best.rank if state.best else None),
            earlier_finalists=with_earlier(state.descent.finalists, state.earlier_finalists),
        )

    def _rescored(self, state: SearchState, clock: Clock) -> SearchState:
        finalists = with_earlier(state.descent.finalists, state.earlier_finalists)
        assert finalists is not None
        draws = self.budget.affordable(self.rescoring, state.evaluations)
        if self.budget.seconds is not None:
            in_time = RESCORING_SHARE * self.budget.seconds * state.evaluations / state.seconds
            draws = min(draws, max(int(in_time), 2))
        scoring = replace(self.sampling.scoring, local_search=False)
        rescoring = Rescoring(replace(self.sampling, scoring=scoring), Stream(self.seed))
        decided = rescoring.decide(state, finalists, draws)
        return replace(decided, ended_by=self.stop_reason(state), seconds=clock())

    def _iterate(self, state: SearchState, clock: Clock) -> Step[SearchState]:
        stream = Stream(self.seed, (state.descent.index, state.descent.t))
        allowance = Allowance(
            self._search_budget.affordable(sys.maxsize, state.evaluations),
            lambda: self._search_budget.out_of_time(clock()),
        )
        selected = self.select(self.sampling, state.descent, stream, allowance)
        usable = selected.evaluations - selected.failures
        elite = selected.ranked[: min(selected.elite_count, usable)]
        state = replace(
            self._learn(state, selected, elite, stream),
            iterations=state.iterations + 1,
            evaluations=state.evaluations + selected.evaluations,
            failures=state.failures + selected.failures,
            barren=0 if len(elite) else state.barren + 1,
            seconds=clock(),
        )
        if state.barren:
            self._give_up_if_hopeless(state, selected.ranked)
        return Step(state, self._record(state, elite), selected.cut_short)

    def _learn(
        self, state: SearchState, selected: Selected, elite: Batch, stream: Stream
    ) -> SearchState:
        sampler, descent = self.sampling.sampler, state.descent
        if not len(elite):
            return replace(state, descent=replace(descent, t=descent.t + 1))
        weights = score_weights(elite, self.elite_power)
        if selected.masses is not None:
            weights *= selected.masses[: len(elite)]
        samples = selected.ranked.samples if sampler.uses_whole_sample else elite.samples
        weights = np.concatenate([weights, np.zeros(len(samples) - len(elite))])
        if sampler.ranks_entries and selected.ranked.entry_losses is not None:
            weights = entry_weights(selected.ranked.entry_losses, selected.wanted_count)
        fitted = sampler.fit(descent.params, samples, weights, stream.generator(Purpose.FIT))
        params = sampler.smooth(descent.params, fitted, alphas_at(descent.t + 1, self.schedules))
        spread = float(sampler.spread(params))
        descent = advanced(descent, elite, params, spread, selected.saturated)
        if self.rescoring:
            descent = replace(descent, finalists=finalists_of(elite, sampler.mode(params)))
        top = Candidate.at(elite, 0)
        return replace(
            state,
            descent=descent,
            best=top if state.best is None or top.rank < state.best.rank else state.best,
        )

    def _give_up_if_hopeless(self, state: SearchState, failed: Batch) -> None:
        if state.barren >= PATIENCE_WITH_FAILURES or (not state.best and self.stop_reason(state)):
            raise RunError(
                f"The score was NaN or infinite for every candidate of the last "
                f"{counted(state.barren, 'iteration')}. "
                f"One of them was {self.sampling.scoring.show(failed.samples[0])}."
            )

    def _record(self, state: SearchState, elite: Batch) -> Record:
        value, spread = self.sampling.gate.value, state.descent.spread
        return Record(
            t=state.iterations,
            descent=state.descent.index,
            gamma=value(float(elite.losses[-1])) if len(elite) else None,
            best=value(state.best.loss) if state.best else None,
            sample_best=value(float(elite.losses[0])) if len(elite) else None,
            d_t=self.sampling.sampler.spread(state.descent.params) if spread is None else spread,
            evaluations=state.evaluations,
            seconds=state.seconds,
            parameters=state.descent.params,
        )
