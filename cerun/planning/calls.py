"""What an estimate may spend, by the config's limits and by what is usual."""

from dataclasses import dataclass, field, replace

from cerun.common import limits
from cerun.config.settings import CountSettings, Limits
from cerun.engine.budget import Budget
from cerun.engine.steps import Totals

# What a hard case may spend where the config does not say: this, or so many samples of N.
HARD_CASE_CALLS, HARD_CASE_SAMPLES = 100_000, 20
# The cap on iterations where a config switches off its own cap and sets no budget.
FALLBACK_ITERATIONS = 10_000


def budget_of(stop: Limits) -> Budget:
    """The limits that hold for the whole run."""
    return Budget(stop.max_evaluations, stop.max_seconds)


def iteration_cap(stop: Limits) -> int:
    """`stop.max_iterations`; where that is off, what keeps the run from going on for ever."""
    budgeted = stop.max_evaluations or stop.max_seconds
    fallback = 2**62 if budgeted else FALLBACK_ITERATIONS
    return fallback if stop.max_iterations is None else stop.max_iterations


@dataclass(frozen=True)
class CallLimits:
    """The budgets that are left once earlier parts of the run have `spent` some."""

    settings: CountSettings
    spent: Totals = field(default_factory=Totals)

    @property
    def max_levels(self) -> int:
        """The cap on levels. With 0, nothing is adapted."""
        return iteration_cap(self.settings.stop)

    @property
    def has_budget_of_calls(self) -> bool:
        """Whether the config sets `stop.max_evaluations`."""
        return self.settings.stop.max_evaluations is not None

    @property
    def budget(self) -> Budget:
        """What ends the run. A run that only asks for a precision gets a limit too."""
        budget = budget_of(self.settings.stop)
        is_endless = budget == Budget() and self.settings.stop.relative_error is not None
        return (
            Budget(evaluations=limits.FINAL_SAMPLE_SIZE) if is_endless else budget.after(self.spent)
        )

    @property
    def usual_total(self) -> int:
        """The calls of a hard case, where the config sets no budget."""
        return max(HARD_CASE_CALLS, HARD_CASE_SAMPLES * self.settings.N)

    @property
    def ceiling(self) -> Budget:
        """What the parts of a run share out: the config's limits, or else the usual calls."""
        left = budget_of(self.settings.stop).after(self.spent)
        return left if self.has_budget_of_calls else replace(left, evaluations=self.usual_total)
