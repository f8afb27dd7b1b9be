"""The limits that hold for a whole run."""

from cerun.config.settings import Limits
from cerun.engine.budget import Budget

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
