"""Importance sampling, checked by splitting, which takes over where the check fails.

A fitted density can lose regions of an event, and its own draws cannot show that. The points that
a splitting pilot leaves in the event owe nothing to the fit. If the density would hardly ever draw
some of them, it has lost mass.

The choice is made before the final sample of either estimator is drawn, so it biases neither.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.budget import Budget, Clock, Timer
from cerun.engine.estimate import importance_sampling
from cerun.engine.estimate.estimator import Check, Doubt, Estimator, Summary
from cerun.engine.estimate.importance_sampling import ImportanceSampling, ImportanceState
from cerun.engine.estimate.splitting.estimator import Splitting, SplittingState
from cerun.engine.steps import Step, Totals

# Of the run's calls and time, the levels of importance sampling get this share before the check.
LEVELS_SHARE = 0.5
# Of what they leave, the pilot gets this share; the larger where they did not come to the event.
PILOT_SHARE, PILOT_SHARE_ALONE = 0.4, 0.6
# A smaller pilot shows too little.
LEAST_PILOT_SIZE = 200
# A witness is out of the density's reach if one draw there would outweigh a final sample of this
# size, which is the usual one.
REACH = 20_000
# The check fails where the witnesses show a relative variance a draw above this. That is well
# below splitting's own, since so heavy a tail is mostly a sign of mass that they did not meet.
MOST_VARIANCE = 200
# It also fails where splitting is the more precise, unless the variance is as low as this.
FINE_VARIANCE = 15
# The witnesses show a draw's second moment, which is its variance and 1. Its floor on the reported
# error leaves this much more out for their noise.
SLACK = 3
# With at most this many inputs, the defensive component meets every region that matters, and an
# answer that could not be checked is no cause for a warning.
FEW_INPUTS = 10


@dataclass(frozen=True, eq=False)
class CheckedState(Totals):
    """The states of both estimators. The totals are their sums."""

    importance: ImportanceState
    splitting: SplittingState
    check: Check | None = None


class _Phase(Enum):
    LEVELS = auto()
    PILOT = auto()
    IMPORTANCE = auto()
    SPLITTING = auto()


@dataclass(frozen=True)
class CheckedImportanceSampling(Estimator[CheckedState]):
    """Runs the levels of the one, the pilot of the other, and the final sample of either."""

    # Each is set up as if it ran alone, and gets here what the other has left of the budget.
    importance: ImportanceSampling
    splitting: Splitting
    # The run's budget, with the usual calls where that sets none. The phases share it out.
    ceiling: Budget

    def start(self) -> CheckedState:
        return CheckedState(self.importance.start(), self.splitting.start())

    def steps(self, state: CheckedState) -> Iterator[Step[CheckedState]]:
        clock = Clock(state.seconds)
        while not self.stop_reason(state):
            phase = self._phase(state)
            is_importance = phase in (_Phase.LEVELS, _Phase.IMPORTANCE)
            advance = self._advance_importance if is_importance else self._advance_splitting
            step = advance(state, phase, clock)
            state = _with_totals(step.state)
            record = step.record and replace(
                step.record,
                t=state.iterations,
                evaluations=state.evaluations,
                seconds=state.seconds,
            )
            yield replace(step, state=state, record=record)

    def stop_reason(self, state: CheckedState) -> str | None:
        match self._phase(state):
            case _Phase.IMPORTANCE:
                return self._importance(state).stop_reason(state.importance)
            case _Phase.SPLITTING:
                return self._splitting(state).stop_reason(state.splitting)
        return None

    def summary(self, state: CheckedState) -> Summary:
        splitting = self._splitting(state)
        own, other = (
            self._importance(state).summary(state.importance),
            splitting.summary(state.splitting),
        )
        doubts: list[Doubt] = []
        if state.check and not state.check.passed:
            own, other = other, own
            if self._found_more(state, own):
                doubts.append(Doubt.METHODS_DISAGREE)
        elif state.check:
            # The witnesses have shown more of the weights' tail than the final sample can.
            own = replace(own, doubts=tuple(d for d in own.doubts if d is not Doubt.HEAVY_TAIL))
        elif splitting.mean_keeps_growing(state.splitting):
            doubts.append(Doubt.MEAN_KEEPS_GROWING)
        elif own.hits and self._is_fitted(state):
            is_stuck = splitting.pilot_stop(state.splitting) is Doubt.LEVELS_STALLED
            if self.importance.inputs.size > FEW_INPUTS:
                doubts.append(Doubt.UNCHECKABLE if is_stuck else Doubt.UNCHECKED)
        furthest = [end for end in (own.furthest, other.furthest) if end is not None]
        return replace(
            own,
            check=state.check,
            is_fitted=self._is_fitted(state),
            doubts=(*own.doubts, *doubts),
            failures=own.failures + other.failures,
            furthest=min(furthest, default=None),
        )

    def _phase(self, state: CheckedState) -> _Phase:
        if state.check:
            return _Phase.IMPORTANCE if state.check.passed else _Phase.SPLITTING
        if not state.splitting.steps and self._importance(state, _Phase.LEVELS).is_adapting(
            state.importance
        ):
            return _Phase.LEVELS
        splitting = self._splitting(state)
        has_room = state.splitting.steps or splitting.pilot_size >= min(
            LEAST_PILOT_SIZE, self.splitting.pilot_size
        )
        if self._is_fitted(state) and has_room and not splitting.pilot_stop(state.splitting):
            return _Phase.PILOT
        return _Phase.IMPORTANCE

    def _is_fitted(self, state: CheckedState) -> bool:
        """If the first sample was good enough, there is no density to doubt."""
        fit = state.importance
        return fit.iterations > 0 and not (fit.level.is_last and not fit.level.fits_at_event)

    def _advance_importance(
        self, state: CheckedState, phase: _Phase, clock: Timer
    ) -> Step[CheckedState]:
        step = self._importance(state, phase).advance(
            state.importance, lambda: clock() - state.splitting.seconds
        )
        return Step(replace(state, importance=step.state), step.record, step.provisional, step.done)

    def _advance_splitting(
        self, state: CheckedState, phase: _Phase, clock: Timer
    ) -> Step[CheckedState]:
        step = self._splitting(state).advance(
            state.splitting, lambda: clock() - state.importance.seconds
        )
        state, pilot = replace(state, splitting=step.state), step.state.pilot
        if phase is _Phase.PILOT and pilot and pilot.is_done:
            forgotten = replace(step.state, pilot=replace(pilot, witnesses=None))
            state = replace(state, splitting=forgotten, check=self._check(state))
        record = step.record and replace(step.record, descent=step.record.descent + 1)
        return Step(state, record, step.provisional, step.done)

    def _check(self, state: CheckedState) -> Check:
        """Under the ideal density, the mean of |H| W / estimate is a draw's relative variance."""
        fit, pilot = state.importance, state.splitting.pilot
        assert pilot is not None and pilot.witnesses is not None
        if not self.importance.came_to_event(fit):
            return Check(passed=False)
        witnesses = pilot.witnesses
        logs = self._log_ratios(fit, witnesses.points)
        logs += self.importance.quantity.terms(witnesses.losses).logs
        ratios = np.exp(np.minimum(logs - fit.rough.log_magnitude, math.log(REACH)))
        variance = float(witnesses.shares @ ratios)
        allowed = min(
            max(self.splitting.variance_a_call(state.splitting), FINE_VARIANCE), MOST_VARIANCE
        )
        return Check(variance <= allowed, variance / REACH)

    def _log_ratios(self, fit: ImportanceState, normals: Array) -> Array:
        """Large where the density is thin, which is where the pilot is to look hardest."""
        return self.importance.final_log_ratios(fit, self.splitting.from_normals(normals))

    def _found_more(self, state: CheckedState, by_splitting: Summary) -> bool:
        """Whether the fitted density, which can only lose mass, met clearly more than splitting."""
        rough = state.importance.rough
        if not (
            by_splitting.hits and state.importance.level.is_last and rough.effective_size >= 10
        ):
            return False
        least = rough.log_magnitude + math.log(max(1 - 3 / math.sqrt(rough.effective_size), 1e-9))
        most = max(map(abs, by_splitting.interval))
        return self.importance.quantity.is_indicator and least > by_splitting.log_unit + math.log(
            most
        )

    def _importance(
        self, state: CheckedState, phase: _Phase = _Phase.IMPORTANCE
    ) -> ImportanceSampling:
        own, left = self.importance, self.ceiling.after(state.splitting)
        level_budget = left.share(
            LEVELS_SHARE if phase is _Phase.LEVELS else importance_sampling.LEVELS_SHARE
        )
        if state.check:
            level_budget = Budget(0)  # the density that was checked is the one to draw from
            own = replace(own, known_variance=(state.check.lost_share or 0) * REACH - SLACK)
        return replace(own, budget=own.budget.after(state.splitting), level_budget=level_budget)

    def _splitting(self, state: CheckedState) -> Splitting:
        own, fit = self.splitting, state.importance
        share = PILOT_SHARE if self.importance.came_to_event(fit) else PILOT_SHARE_ALONE
        pilot_budget = self.ceiling.after(fit).share(share)
        calls = float(pilot_budget.evaluations or 0)
        if pilot_budget.seconds is not None:
            calls = min(calls, pilot_budget.seconds * fit.evaluations / max(fit.seconds, 1e-9))
        levels = (
            3 + max(-fit.rough.log_magnitude, 0) / math.log(own.chains.length)
            if fit.rough.nonzero and own.quantity.is_indicator
            else 10
        )
        return replace(
            own,
            pilot_size=min(own.pilot_size, int(calls / levels)),
            pilot_budget=pilot_budget,
            interest=None if state.check else partial(self._log_ratios, fit),
            usual_total=max(own.usual_total - fit.evaluations, own.usual_total // 2),
            budget=own.budget.after(fit),
        )


def _with_totals(state: CheckedState) -> CheckedState:
    parts = state.importance, state.splitting
    sums: dict[str, Any] = {
        f.name: sum(getattr(part, f.name) for part in parts) for f in fields(Totals)
    }
    return replace(state, **sums)
