"""The one stage of an estimate whose answer the problem can compute."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from cerun.engine.budget import Timer
from cerun.engine.estimate.accumulator import SampleMean
from cerun.engine.estimate.ledger import FINAL_SAMPLE
from cerun.engine.estimate.stages.stage import Stage
from cerun.engine.estimate.state import EstimateState
from cerun.engine.estimate.summary import Summary
from cerun.engine.steps import Step


@dataclass(frozen=True)
class ExactMean(Stage):
    """Computes the mean, which counts as one call."""

    account = FINAL_SAMPLE
    compute: Callable[[], float]

    def is_due(self, state: EstimateState) -> bool:
        return True

    def advance(self, state: EstimateState, clock: Timer) -> Step[EstimateState]:
        return Step(replace(state, exact=self.compute(), evaluations=1))

    def stop_reason(self, state: EstimateState) -> str | None:
        return None if state.exact is None else "exact"

    def summed_up(self, state: EstimateState, summary: Summary) -> Summary:
        if state.exact is None:
            return summary
        return replace(summary, sample=SampleMean(mean=state.exact), method="exact")
