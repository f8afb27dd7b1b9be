"""Brings a sweep's folder to its end, with a summary that keeps up."""

from collections.abc import Callable
from time import perf_counter

from cerun.parallel.workers import Workers
from cerun.sweeps.jobs import Outcome, run_missing, stored_outcomes
from cerun.sweeps.plan import SweepPlan
from cerun.sweeps.summary import write_summary

SECONDS_BETWEEN_SUMMARIES = 10


class Completion:
    """Its `outcomes` are whole at every moment, so that an interruption loses none."""

    def __init__(self, plan: SweepPlan) -> None:
        plan.write()
        self._plan = plan
        self.outcomes = [outcome for outcome in stored_outcomes(plan) if not outcome.error]
        self.done_before = len(self.outcomes)

    def run(
        self, workers: Workers | None, tell: Callable[[Outcome], None], fail_fast: bool = False
    ) -> None:
        """Run what is missing, and `tell` of each outcome as it comes, up to a failure if asked."""
        last_summary = perf_counter()
        try:
            for outcome in run_missing(self._plan, self.outcomes, workers):
                self.outcomes.append(outcome)
                tell(outcome)
                if fail_fast and outcome.error:
                    break
                if perf_counter() > last_summary + SECONDS_BETWEEN_SUMMARIES:
                    write_summary(self._plan, self.outcomes)
                    last_summary = perf_counter()
        finally:
            write_summary(self._plan, self.outcomes)
