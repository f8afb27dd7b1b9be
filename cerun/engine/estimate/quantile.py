"""A quantile, as the level at which an event's exceedance curve has a given chance.

A rough look finds a level that is a little commoner. Any estimator of events is then aimed at
that, and the quantile is read within its final sample. Where that sample does not show it well,
the estimator is aimed again.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from cerun.engine.budget import Budget, Clock, Timer
from cerun.engine.estimate.checked import CheckedState
from cerun.engine.estimate.estimator import (
    Doubt,
    Estimator,
    Quantile,
    Summary,
    renumbered,
    with_totals,
)
from cerun.engine.estimate.exceedance import Exceedance
from cerun.engine.estimate.importance_sampling import ImportanceSampling
from cerun.engine.estimate.importance_state import ImportanceState
from cerun.engine.estimate.intervals import RULE_OF_THREE
from cerun.engine.estimate.splitting import tail
from cerun.engine.estimate.splitting.locator import Location, Locator
from cerun.engine.estimate.splitting.state import SplittingState
from cerun.engine.estimate.tail.curve import curve_of, quantile_of
from cerun.engine.steps import Step, Totals

# The level that is aimed at is this many times as likely, which allows for the rough look's error.
AIM = 3
MOST_AIMS = 4
# A quantile is well shown by so many effective draws, or by this share of those at the aim.
ENOUGH_DRAWS, ENOUGH_SHARE = 50, 0.1
# Fewer give it no reliable interval.
FEWEST_DRAWS = 8
# The reasons to stop that leave budget for another aim.
_FREE_ENDS = ("final_sample", "relative_error", "never_reached")
# The field of `QuantileState` that holds each estimator's state.
_FIELDS = {
    CheckedState: "by_check",
    ImportanceState: "by_importance",
    SplittingState: "by_splitting",
}


@dataclass(frozen=True, eq=False)
class QuantileState(Totals):
    """The totals are those of all its parts."""

    # The rough look, while it is under way: by splitting, or by levels of importance sampling.
    location: Location | None = None
    levels: ImportanceState | None = None
    # The level that is aimed at, and the estimator's state, in the field that suits it.
    threshold: float | None = None
    by_check: CheckedState | None = None
    by_importance: ImportanceState | None = None
    by_splitting: SplittingState | None = None
    # What came before this aim: how many others, their cost, and their pieces of the curve.
    aims: int = 0
    spent: Totals = field(default_factory=Totals)
    earlier: tuple[Exceedance, ...] = ()

    @property
    def inner(self) -> Any:
        """The estimator's state."""
        return self.by_check or self.by_importance or self.by_splitting

    def with_inner(self, inner: Any) -> "QuantileState":
        """With that as the estimator's state, counted in the totals."""
        own: dict[str, Any] = {_FIELDS[type(inner)]: inner}
        return with_totals(replace(self, **own), self.spent, inner)


@dataclass(frozen=True)
class QuantileSearch(Estimator[QuantileState]):
    """Finds the level whose tail has `chance`."""

    chance: float
    look: Locator | ImportanceSampling
    # From a threshold, what is spent already, and the aim's number.
    estimator_for: Callable[[float, Totals, int], Estimator[Any]]
    budget: Budget

    def start(self) -> QuantileState:
        look = self.look
        return (
            QuantileState(location=look.start())
            if isinstance(look, Locator)
            else QuantileState(levels=look.start())
        )

    def steps(self, state: QuantileState) -> Iterator[Step[QuantileState]]:
        clock, is_cut_short = Clock(state.seconds), False
        while state.threshold is None:
            step = self._look(state, clock)
            state, is_cut_short = step.state, is_cut_short or step.provisional
            yield step
        while True:
            for own in self._estimator(state).steps(state.inner):
                state = state.with_inner(own.state)
                record = renumbered(own.record, state)
                yield Step(state, record, own.provisional or is_cut_short, own.done)
            if (threshold := self._next_aim(state)) is None:
                return
            state = self._aimed(state, threshold, self.summary(state).tail, state.aims + 1)

    def stop_reason(self, state: QuantileState) -> str | None:
        if state.threshold is None or self._next_aim(state) is not None:
            return None
        reason = self._estimator(state).stop_reason(state.inner)
        # That nothing lies beyond a plateau is an answer.
        return (
            "final_sample" if reason == "never_reached" and self.summary(state).quantile else reason
        )

    def summary(self, state: QuantileState) -> Summary:
        if state.threshold is None:
            return Summary()
        own = self._estimator(state).summary(state.inner)
        own = replace(
            own, tail=(*own.tail, *state.earlier), failures=own.failures + state.spent.failures
        )
        quantile = quantile_of(curve_of(own), self.chance)
        if quantile is None:
            return own
        if not own.hits:
            return self._beyond_plateau(state, own, quantile)
        is_rough = quantile.draws < FEWEST_DRAWS or not quantile.is_bounded
        return replace(
            own, quantile=quantile, doubts=own.doubts + (Doubt.QUANTILE_NOT_SHOWN,) * is_rough
        )

    def _beyond_plateau(self, state: QuantileState, own: Summary, quantile: Quantile) -> Summary:
        """For an estimator that met nothing. If it was aimed beyond a plateau, that is the top."""
        assert state.threshold is not None
        is_top = quantile.level == math.nextafter(state.threshold, math.inf)
        if not is_top or self._estimator(state).stop_reason(state.inner) != "never_reached":
            return own
        # Only splitting can cross a plateau. Other draws rule out no more than their number tells.
        has_tried = Doubt.LEVELS_STALLED in (
            (own.pilot_stop,) if state.by_check else own.doubts if state.by_splitting else ()
        )
        is_sure = has_tried or self.chance * own.draws >= RULE_OF_THREE
        return replace(
            own,
            quantile=quantile,
            doubts=() if is_sure else (*own.doubts, Doubt.QUANTILE_NOT_SHOWN),
        )

    def _estimator(self, state: QuantileState) -> Estimator[Any]:
        assert state.threshold is not None
        return self.estimator_for(state.threshold, state.spent, state.aims)

    def _look(self, state: QuantileState, clock: Timer) -> Step[QuantileState]:
        if isinstance(self.look, Locator):
            assert state.location is not None
            step = self.look.advance(state.location, clock)
            state = with_totals(replace(state, location=step.state), step.state)
            if step.state.threshold is not None:
                state = self._aimed(
                    state, step.state.threshold, tail.in_order(step.state.passage.pieces), 0
                )
            return Step(state, step.record, step.provisional)
        assert state.levels is not None
        fit, record, provisional = state.levels, None, False
        if self.look.is_adapting(fit):
            level = self.look.advance(fit, clock)
            fit, record, provisional = level.state, level.record, level.provisional
        state = with_totals(replace(state, levels=fit), fit)
        is_there = fit.rough.nonzero and fit.rough.log_magnitude <= math.log(AIM * self.chance)
        if self.look.is_adapting(fit) and not is_there:
            return Step(state, record, provisional)
        return Step(self._going_on_from(state, fit), record, provisional)

    def _going_on_from(self, state: QuantileState, fit: ImportanceState) -> QuantileState:
        """The estimator takes over the density that the levels have fitted."""
        assert isinstance(self.look, ImportanceSampling)
        rough = quantile_of(curve_of(self.look.summary(fit)), aimed_chance(self.chance))
        threshold = (
            rough.level if rough else math.inf if fit.level.gamma is None else fit.level.gamma
        )
        if fit.stalled:
            threshold = math.nextafter(threshold, -math.inf)
        state, fit = replace(state, levels=None, threshold=threshold), replace(fit, stalled=0)
        start = self._estimator(state).start()
        if isinstance(start, CheckedState):
            return state.with_inner(with_totals(replace(start, importance=fit), fit))
        return state.with_inner(fit)

    def _aimed(
        self, state: QuantileState, threshold: float, earlier: tuple[Exceedance, ...], aims: int
    ) -> QuantileState:
        spent = with_totals(Totals(), state)
        state = QuantileState(threshold=threshold, aims=aims, spent=spent, earlier=earlier)
        return state.with_inner(self._estimator(state).start())

    def _next_aim(self, state: QuantileState) -> float | None:
        """For an estimator that has ended without showing the quantile well."""
        assert state.threshold is not None
        reason = self._estimator(state).stop_reason(state.inner)
        has_room = (
            self.budget.affordable(state.inner.evaluations, state.evaluations)
            == state.inner.evaluations
        )
        if reason not in _FREE_ENDS or not has_room or state.aims + 1 >= MOST_AIMS:
            return None
        summary = self.summary(state)
        if not summary.hits or (quantile := summary.quantile) is None:
            return None
        is_shown = quantile.draws >= min(ENOUGH_DRAWS, ENOUGH_SHARE * summary.effective_size)
        if quantile.is_bounded and is_shown:
            return None
        rows = curve_of(summary)
        commoner = quantile_of(rows, aimed_chance(self.chance))
        if commoner and commoner.level != state.threshold:
            return commoner.level
        # Most of the event ties at its level, so what is left to learn lies beyond that.
        return math.nextafter(state.threshold, -math.inf)


def aimed_chance(chance: float) -> float:
    """That of the event to aim at, for a quantile whose tail has this one."""
    return min(AIM * chance, 0.9)
