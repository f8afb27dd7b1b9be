"""A quantile, as the level at which an event's exceedance curve has a given chance.

A rough look finds a level that is a little commoner than the quantile. An ordinary estimate is then
aimed at that event, and the quantile is read within its final sample. Where that sample does not
show the quantile well, a further estimate is aimed at a better level.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from cerun.engine.arrays import Parameters
from cerun.engine.budget import Budget
from cerun.engine.estimate.exceedance import Exceedance
from cerun.engine.estimate.intervals import RULE_OF_THREE
from cerun.engine.estimate.loop import ALL_DONE, Estimate
from cerun.engine.estimate.stages.rough_look import RoughLook
from cerun.engine.estimate.stages.stage import Stage
from cerun.engine.estimate.state import EstimateState
from cerun.engine.estimate.summary import Doubt, Estimator, Quantile, Summary
from cerun.engine.estimate.tail.curve import FEWEST_DRAWS_A_ROW, curve_of, quantile_of
from cerun.engine.steps import Step, Totals, renumbered, sum_of

# The level that is aimed at is this many times as likely, which allows for the rough look's error.
# A surrogate is more precise, and its few calls must not be spent short of the quantile.
AIM, AIM_BY_SURROGATE = 3, 1.3
MOST_AIMS = 4
# A quantile is well shown by so many effective draws, or by this share of those at the aim.
ENOUGH_DRAWS, ENOUGH_SHARE = 50, 0.1
# The reasons to stop that leave budget for another aim.
_FREE_ENDS = ("final_sample", "relative_error", "never_reached")


@dataclass(frozen=True, eq=False)
class QuantileState(Totals):
    """The totals are those of the estimate under way and of all that came before it."""

    estimate: EstimateState
    # The level that the estimate is aimed at. It is None during the rough look.
    threshold: float | None = None
    # What came before: the number of earlier aims, all that was spent, and its pieces of the curve.
    aims: int = 0
    spent: Totals = field(default_factory=Totals)
    earlier: tuple[Exceedance, ...] = ()


@dataclass(frozen=True)
class QuantileSearch(Estimator[QuantileState]):
    """Finds the level whose tail has the probability `chance`."""

    chance: float
    # The stages that may give an exact answer, and so come before the look.
    exact: Sequence[Stage]
    look: RoughLook
    # The sampler's parameters before any fit.
    initial: Parameters
    # The estimate for a threshold, given what is spent already and the number of earlier aims.
    estimate_for: Callable[[float, Totals, int], Estimate]
    budget: Budget

    def start(self) -> QuantileState:
        return QuantileState(Estimate([*self.exact, self.look], self.initial).start())

    def steps(self, state: QuantileState) -> Iterator[Step[QuantileState]]:
        # All that follows a look which time has cut short is done again if the run is resumed.
        look_was_cut = False
        while True:
            for own in self._estimate(state).steps(state.estimate):
                totals = vars(sum_of([state.spent, own.state]))
                state = replace(state, estimate=own.state, **totals)
                look_was_cut |= own.provisional and state.threshold is None
                record = renumbered(own.record, state)
                yield Step(state, record, own.provisional or look_was_cut, own.done)
            if (threshold := self._next_aim(state)) is None:
                return
            state = self._aimed_at(threshold, state)
            yield Step(state, provisional=look_was_cut)

    def stop_reason(self, state: QuantileState) -> str | None:
        if self._next_aim(state) is not None:
            return None
        reason = self._estimate(state).stop_reason(state.estimate)
        # That nothing lies beyond a plateau is an answer.
        is_answer = reason == "never_reached" and self.summary(state).quantile
        return "final_sample" if is_answer else reason

    def summary(self, state: QuantileState) -> Summary:
        if state.threshold is None:
            before = self._estimate(state).summary(state.estimate)
            return before if before.quantile else Summary()
        own = self._estimate(state).summary(state.estimate)
        failures = replace(own.failures, count=own.failures.count + state.spent.failures)
        own = replace(own, tail=(*own.tail, *state.earlier), failures=failures)
        if (quantile := quantile_of(curve_of(own), self.chance)) is None:
            return own
        if not own.sample.hits:
            return self._beyond_plateau(state, own, quantile)
        is_rough = quantile.draws < FEWEST_DRAWS_A_ROW or not quantile.is_bounded
        doubts = own.doubts + (Doubt.QUANTILE_NOT_SHOWN,) * is_rough
        return replace(own, quantile=quantile, doubts=doubts)

    def _beyond_plateau(self, state: QuantileState, own: Summary, quantile: Quantile) -> Summary:
        """If no draw has passed a plateau of the score, report that plateau as the quantile."""
        assert state.threshold is not None
        is_top = quantile.level == math.nextafter(state.threshold, math.inf)
        if not is_top or self._estimate(state).stop_reason(state.estimate) != "never_reached":
            return own
        # Only splitting can cross a plateau. Other draws rule out no more than their number tells.
        of_pilot = own.doubts if own.method == "splitting" else (own.check.pilot_stop,)
        is_sure = (
            Doubt.LEVELS_STALLED in of_pilot or self.chance * own.sample.draws >= RULE_OF_THREE
        )
        doubts = () if is_sure else (*own.doubts, Doubt.QUANTILE_NOT_SHOWN)
        return replace(own, quantile=quantile, doubts=doubts)

    def _estimate(self, state: QuantileState) -> Estimate:
        if state.threshold is None:
            return Estimate([*self.exact, self.look], self.initial)
        return self.estimate_for(state.threshold, state.spent, state.aims)

    def _aimed_at(self, threshold: float, state: QuantileState) -> QuantileState:
        is_first = state.threshold is None
        if is_first and (fitted := self.look.handed_on(state.estimate)):
            return replace(state, estimate=fitted, threshold=threshold)
        return replace(
            state,
            estimate=self.start().estimate,
            threshold=threshold,
            aims=state.aims + (not is_first),
            spent=sum_of([state]),
            earlier=(*self._estimate(state).summary(state.estimate).tail, *state.earlier),
        )

    def _next_aim(self, state: QuantileState) -> float | None:
        """The level to aim at once the look or an estimate has ended; None if no more is to do."""
        if state.threshold is None:
            has_looked = self._estimate(state).stop_reason(state.estimate) == ALL_DONE
            return self.look.threshold(state.estimate) if has_looked else None
        reason, cost = self._estimate(state).stop_reason(state.estimate), state.estimate.evaluations
        has_room = self.budget.affordable(cost, state.evaluations) == cost
        if reason not in _FREE_ENDS or not has_room or state.aims + 1 >= MOST_AIMS:
            return None
        summary = self.summary(state)
        if not summary.sample.hits or (quantile := summary.quantile) is None:
            return None
        enough = min(ENOUGH_DRAWS, ENOUGH_SHARE * summary.sample.effective_size)
        if quantile.is_bounded and quantile.draws >= enough:
            return None
        commoner = quantile_of(curve_of(summary), aimed_chance(self.chance))
        if commoner and commoner.level != state.threshold:
            return commoner.level
        # Most of the event ties at its level, so what is left to learn lies beyond that.
        return math.nextafter(state.threshold, -math.inf)


def aimed_chance(chance: float, factor: float = AIM) -> float:
    """The probability of the event to aim at, for a quantile whose tail has this `chance`."""
    return min(factor * chance, 0.9)
