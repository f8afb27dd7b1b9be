"""Importance sampling, checked by splitting, which takes over where the check fails.

This is the order of the work, and how the budget is shared out; `witnesses` has the check itself.
The choice is made before the final sample of either estimator is drawn, so it biases neither.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

from cerun.engine.arrays import Array
from cerun.engine.budget import Budget, Clock, Timer
from cerun.engine.estimate.estimator import (
    Choice,
    Doubt,
    Estimator,
    Summary,
    renumbered,
    with_totals,
)
from cerun.engine.estimate.guided.estimator import GuidedState
from cerun.engine.estimate.importance_sampling import LEVELS_SHARE, ImportanceSampling
from cerun.engine.estimate.importance_state import ImportanceState
from cerun.engine.estimate.splitting.estimator import Splitting
from cerun.engine.estimate.splitting.state import SplittingState
from cerun.engine.estimate.witnesses import Check, found_more, judge
from cerun.engine.steps import Step, Totals

# Where the calls have no budget, levels that go well may take this share of the usual ones.
SHARE_OF_USUAL = 0.87
# Of what they leave, the pilot gets this share; the larger where they did not come to the event.
PILOT_SHARE, PILOT_SHARE_ALONE = 0.4, 0.6
# It is sized for the levels that the rough estimate calls for and SPARE_LEVELS more, or where there
# is none for GUESSED_LEVELS.
SPARE_LEVELS, GUESSED_LEVELS = 6, 12
# A smaller pilot shows too little.
LEAST_PILOT_SIZE = 200


@dataclass(frozen=True, eq=False)
class CheckedState(Totals):
    """The states of both estimators. The totals are their sums."""

    importance: ImportanceState
    splitting: SplittingState
    check: Check | None = None


@dataclass(frozen=True, eq=False)
class CheckedGuidedState(CheckedState):
    """The states of both estimators, where a surrogate guides the importance sampling."""

    importance: GuidedState


class _Phase(Enum):
    LEVELS = auto()
    PILOT = auto()
    IMPORTANCE = auto()
    SPLITTING = auto()


@dataclass(frozen=True)
class CheckedImportanceSampling(Estimator[CheckedState]):
    """Fits an importance density and tests it by a splitting pilot. If it fails, splits instead."""

    # Each is set up as if it ran alone, and gets here what the other has left of the budget.
    importance: ImportanceSampling
    splitting: Splitting
    # The run's budget, with the usual calls where that sets none. The phases share it out.
    ceiling: Budget
    has_budget_of_calls: bool
    # Whether the inputs are so many, or of such a kind, that any unchecked answer is in doubt.
    may_lose_regions: bool
    # The most calls of the pilot. With None it gets a share of what the levels leave.
    calls_for_check: int | None = None
    state_kind: type[CheckedState] = CheckedState

    def start(self) -> CheckedState:
        return self.state_kind(self.importance.start(), self.splitting.start())

    def steps(self, state: CheckedState) -> Iterator[Step[CheckedState]]:
        clock, stored = Clock(state.seconds), state.splitting
        if (afresh := self._splitting(state).taken_up(stored)) is not stored:
            state = replace(state, splitting=afresh, check=None)
        while not self.stop_reason(state):
            phase = self._phase(state)
            is_importance = phase in (_Phase.LEVELS, _Phase.IMPORTANCE)
            advance = self._advance_importance if is_importance else self._advance_splitting
            step = advance(state, phase, clock)
            state = with_totals(step.state, step.state.importance, step.state.splitting)
            yield replace(step, state=state, record=renumbered(step.record, state))

    def stop_reason(self, state: CheckedState) -> str | None:
        match self._phase(state):
            case _Phase.IMPORTANCE:
                return self._importance(state).stop_reason(state.importance)
            case _Phase.SPLITTING:
                return self._splitting(state).stop_reason(state.splitting)
        return None

    def summary(self, state: CheckedState) -> Summary:
        own = self._importance(state).summary(state.importance)
        other, choice = self._splitting(state).summary(state.splitting), _choice(state)
        if own.choice is Choice.GUIDED and state.check is None:
            choice = Choice.GUIDED
        if state.check and not state.check.passed:
            own, other = other, own
        # Levels on a surrogate show nothing of the true curve, but those of the pilot do.
        has_only_pilot = own.choice is Choice.GUIDED and state.check
        way_there = other.tail if has_only_pilot else state.importance.pieces.of_levels[:1]
        furthest = [end for end in (own.furthest, other.furthest) if end is not None]
        return replace(
            own,
            choice=choice,
            tail=(*own.tail, *way_there),
            pilot_stop=self._splitting(state).pilot_stop(state.splitting),
            lost_share=state.check.lost_share if state.check else None,
            doubts=self._doubts(state, choice, own, other),
            failures=own.failures + other.failures,
            failing_before=max(own.failing_before, other.failing_before),
            furthest=min(furthest, default=None),
        )

    def _phase(self, state: CheckedState) -> _Phase:
        if state.check:
            return _Phase.IMPORTANCE if state.check.passed else _Phase.SPLITTING
        has_begun, splitting = state.splitting.pilot is not None, self._splitting(state)
        if not has_begun and self._importance(state, _Phase.LEVELS).is_adapting(state.importance):
            return _Phase.LEVELS
        has_room = splitting.pilot_size >= LEAST_PILOT_SIZE and self._had_its_chance(state)
        if (
            self._needs_check(state)
            and (has_begun or has_room)
            and not splitting.pilot_stop(state.splitting)
        ):
            return _Phase.PILOT
        return _Phase.IMPORTANCE

    def _needs_check(self, state: CheckedState) -> bool:
        """Plain draws cannot miss a likely event, but can miss what makes up an expectation."""
        is_expectation = not self.importance.quantity.is_indicator
        return _is_fitted(state) or (is_expectation and state.importance.iterations > 0)

    def _had_its_chance(self, state: CheckedState) -> bool:
        """Where only the budget ended levels that went well, splitting would do no better."""
        fit = state.importance
        return bool(
            self.importance.came_to_event(fit) or fit.stalled or self.importance.is_floundering(fit)
        )

    def _advance_importance(
        self, state: CheckedState, phase: _Phase, clock: Timer
    ) -> Step[CheckedState]:
        own, spent = self._importance(state, phase), state.splitting.seconds
        step = own.advance(state.importance, lambda: clock() - spent)
        return Step(replace(state, importance=step.state), step.record, step.provisional, step.done)

    def _advance_splitting(
        self, state: CheckedState, phase: _Phase, clock: Timer
    ) -> Step[CheckedState]:
        own, spent = self._splitting(state), state.importance.seconds
        step = own.advance(state.splitting, lambda: clock() - spent)
        state, pilot = replace(state, splitting=step.state), step.state.pilot
        if phase is _Phase.PILOT and pilot and pilot.is_done:
            lighter = replace(step.state, pilot=replace(pilot, witnesses=None))
            state = replace(state, splitting=lighter, check=self._check(state))
        record = step.record and replace(step.record, descent=step.record.descent + 1)
        return Step(state, record, step.provisional, step.done)

    def _check(self, state: CheckedState) -> Check:
        fit, pilot = state.importance, state.splitting.pilot
        assert pilot is not None and pilot.witnesses is not None
        if not self.importance.came_to_event(fit):
            return Check(passed=False)
        log_ratios = self._log_ratios(fit, pilot.witnesses.points)
        rival = self.splitting.variance_a_call(state.splitting)
        rough = self.importance.rough_estimate(fit)
        return judge(pilot.witnesses, log_ratios, self.importance.quantity, rough, rival)

    def _log_ratios(self, fit: ImportanceState, normals: Array) -> Array:
        return self.importance.final_log_ratios(fit, self.splitting.from_normals(normals))

    def _doubts(
        self, state: CheckedState, choice: Choice, own: Summary, other: Summary
    ) -> tuple[Doubt, ...]:
        if choice is Choice.PASSED:
            # The witnesses have shown more of the weights' tail than the final sample can.
            return tuple(d for d in own.doubts if d not in (Doubt.HEAVY_TAIL, Doubt.UNCHECKED))
        if state.check is None and Doubt.MEAN_KEEPS_GROWING in other.doubts:
            return (*own.doubts, Doubt.MEAN_KEEPS_GROWING)
        if choice in (Choice.UNCHECKED, Choice.GUIDED) and self.may_lose_regions:
            return (*own.doubts, Doubt.UNCHECKED)
        fit = state.importance
        is_comparable = self.importance.quantity.is_indicator and self.importance.came_to_event(fit)
        if state.check and is_comparable and found_more(fit.rough, own):
            return (*own.doubts, Doubt.METHODS_DISAGREE)
        return own.doubts

    def _importance(
        self, state: CheckedState, phase: _Phase = _Phase.IMPORTANCE
    ) -> ImportanceSampling:
        own = replace(self.importance, budget=self.importance.budget.after(state.splitting))
        if state.check:
            # No further level: the density that was checked is the one to draw from.
            known = state.check.known_variance
            most = self.splitting.sizing.usual_total - state.splitting.evaluations
            return replace(own, level_budget=Budget(0), known_variance=known, most_total=most)
        if phase is _Phase.LEVELS and self.importance.is_floundering(state.importance):
            return replace(own, level_budget=Budget(0))
        left = self.ceiling.after(state.splitting)
        level_budget = left.share(LEVELS_SHARE)
        if not self.has_budget_of_calls:
            level_budget = replace(level_budget, evaluations=left.share(SHARE_OF_USUAL).evaluations)
        return replace(
            own, level_budget=level_budget, max_levels=own.max_levels - state.splitting.iterations
        )

    def _splitting(self, state: CheckedState) -> Splitting:
        own, fit = self.splitting, state.importance
        share = PILOT_SHARE if self.importance.came_to_event(fit) else PILOT_SHARE_ALONE
        pilot_budget = self.ceiling.after(fit).share(share)
        if self.calls_for_check is not None:
            pilot_budget = replace(pilot_budget, evaluations=self.calls_for_check)
        calls, levels = float(pilot_budget.evaluations or 0), float(GUESSED_LEVELS)
        if pilot_budget.seconds is not None:
            calls = min(calls, pilot_budget.seconds * fit.evaluations / max(fit.seconds, 1e-9))
        if fit.rough.nonzero and self.importance.quantity.is_indicator:
            needed = max(-fit.rough.log_magnitude, 0) / math.log(own.levels.chains.length)
            levels = SPARE_LEVELS + needed
        # The pilot looks hardest where the density is thinnest, lest it lose the same region.
        interest = None if state.check else partial(self._log_ratios, fit)
        return replace(
            own,
            levels=replace(own.levels, interest=interest),
            pilot_size=min(max(own.pilot_size, LEAST_PILOT_SIZE), int(calls / levels)),
            max_levels=own.max_levels - fit.iterations,
            pilot_budget=pilot_budget,
            sizing=own.sizing.after(fit),
        )


def _is_fitted(state: CheckedState) -> bool:
    """If the first sample was good enough, there is no density to doubt."""
    level = state.importance.level
    return state.importance.iterations > 0 and not (level.is_last and not level.fits_at_event)


def _choice(state: CheckedState) -> Choice:
    if state.check is None:
        return Choice.UNCHECKED if _is_fitted(state) else Choice.NOT_FITTED
    if state.check.moment is None:
        return Choice.NO_FIT
    return Choice.PASSED if state.check.passed else Choice.FAILED
