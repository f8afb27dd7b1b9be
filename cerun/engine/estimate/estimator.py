"""What every estimator is: a loop with a state of its own, which it can sum up."""

import math
from dataclasses import dataclass, fields, replace
from enum import Enum, auto
from typing import Any, Protocol, TypeVar

import numpy as np

from cerun.engine.arrays import Array, Parameters
from cerun.engine.budget import Budget
from cerun.engine.estimate.exceedance import Exceedance
from cerun.engine.estimate.intervals import Unwidened
from cerun.engine.estimate.reservoir import Reservoir
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.objective import Objective
from cerun.engine.steps import Loop, Record, State, Totals
from cerun.errors import RunError

# Fewer failed calls within a level say too little of their probability.
FEWEST_FAILURES = 5


class Doubt(Enum):
    """A reason not to trust an estimate, or for having none."""

    # Why the levels ended before they came to the event.
    LEVELS_CAPPED = auto()
    LEVELS_STALLED = auto()
    OUT_OF_CALLS = auto()
    OUT_OF_TIME = auto()
    FEW_DRAWS = auto()
    HEAVY_TAIL = auto()
    MEAN_KEEPS_GROWING = auto()
    # No check for lost regions could be made.
    UNCHECKED = auto()
    METHODS_DISAGREE = auto()
    QUANTILE_NOT_SHOWN = auto()


def doubt_of(budget: Budget, evaluations: int, seconds: float) -> Doubt | None:
    """The limit that so many evaluations and seconds reach, if any."""
    doubts = {"max_evaluations": Doubt.OUT_OF_CALLS, "max_seconds": Doubt.OUT_OF_TIME}
    limit = budget.exhausted(evaluations, seconds)
    return doubts[limit] if limit else None


class Choice(Enum):
    """How an estimate came by its method."""

    # Importance sampling: from the inputs' own density, from a checked fit, or an unchecked one.
    NOT_FITTED = auto()
    PASSED = auto()
    UNCHECKED = auto()
    # Importance sampling that adapted with no splitting beside it.
    ALONE = auto()
    # Splitting: the fit failed the check, or its levels never came to the event.
    FAILED = auto()
    NO_FIT = auto()
    # Importance sampling that a surrogate guided, on a budget too small for a check.
    GUIDED = auto()


@dataclass(frozen=True)
class Quantile:
    """As a loss, with its 95% interval, and the effective draws that reach it."""

    level: float
    interval: tuple[float, float]
    draws: float
    # Whether the draws go far enough to show the interval's far end.
    is_bounded: bool
    # The effective draws before the errors were widened, and the factor of that widening.
    sample_draws: float
    widened_by: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """An estimate, its interval and its diagnostics.

    The estimator states its own interval, so a reader assumes nothing of the draws, not even that
    they are independent. `mean` and `interval` are in units of e^`log_unit`, since an estimate may
    be beyond floating point.
    """

    log_unit: float = 0.0
    mean: float = 0.0
    interval: tuple[float, float] = (0.0, 0.0)
    relative_error: float = math.inf
    is_exact: bool = False
    # The draws that the estimate rests on, and those among them at which H is not 0.
    draws: int = 0
    hits: int = 0
    effective_size: float = 0.0
    unwidened: Unwidened | None = None
    k_hat: float | None = None
    # Where the inputs are standard normals: their means and mean squares, weighed by |H|.
    input_moments: Array | None = None
    # The estimator that the answer came from, and what led to that choice, if there was one.
    method: str | None = None
    choice: Choice | None = None
    # The share of the event that is out of the fitted density's reach, or else what stopped the
    # pilot that was to find that out.
    lost_share: float | None = None
    pilot_stop: Doubt | None = None
    doubts: tuple[Doubt, ...] = ()
    # Unusable scores, each taken as an H of 0 or as a hit, and the most extreme loss of the run.
    failures: int = 0
    furthest: float | None = None
    # The probability of an unusable score: by the draws that the estimate rests on, and the most
    # that an earlier sample showed. Failures that have nothing to do with the event show there.
    failing: float = 0.0
    failing_before: float = 0.0
    # Some standard normal points, drawn by their weight in the estimate.
    reservoir: Reservoir | None = None
    # For an event: pieces of the exceedance curve, from within the event to the common levels.
    tail: tuple[Exceedance, ...] = ()
    quantile: Quantile | None = None
    # Those of the density that the final sample was drawn from.
    parameters: Parameters | None = None

    def unscaled(self, scaled: float) -> float:
        """A figure's real value: 0 or infinite where floating point cannot hold it."""
        if scaled == 0:
            return 0.0
        with np.errstate(over="ignore"):
            return math.copysign(float(np.exp(math.log(abs(scaled)) + self.log_unit)), scaled)

    def log10(self, scaled: float) -> float | None:
        """The logarithm of a figure's real value, where that is above 0."""
        return (math.log(scaled) + self.log_unit) / math.log(10) if scaled > 0 else None


class Estimator(Loop[State], Protocol[State]):
    """A way to the mean of a quantity."""

    def summary(self, state: State) -> Summary:
        """What is known so far."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Scored(Totals):
    """What the state of every estimator that samples has."""

    # The most extreme score so far, as a loss.
    best: float | None = None


Counted = TypeVar("Counted", bound=Scored)
Whole = TypeVar("Whole", bound=Totals)


def with_totals(state: Whole, *parts: Totals) -> Whole:
    """The state, with the sums of the parts' totals as its own."""
    sums: dict[str, Any] = {f.name: sum(getattr(p, f.name) for p in parts) for f in fields(Totals)}
    return replace(state, **sums)


def renumbered(record: Record | None, whole: Totals) -> Record | None:
    """A part's row of the table, as a row of the whole run."""
    return record and replace(
        record, t=whole.iterations, evaluations=whole.evaluations, seconds=whole.seconds
    )


def count_evaluations(state: Counted, batch: Batch, objective: Objective) -> Counted:
    """The state with a batch in its totals. A run of nothing but failures ends here."""
    evaluations, failures = state.evaluations + len(batch), state.failures + batch.failures
    if failures == evaluations:
        raise RunError(
            f"The score was not a usable number for any of {evaluations:,} draws. "
            + objective.show_failure(batch)
        )
    extreme = float(batch.losses[~batch.failed].min(initial=np.inf))
    best = extreme if state.best is None else min(state.best, extreme)
    return replace(state, evaluations=evaluations, failures=failures, best=best)


def record_of(
    state: Scored,
    objective: Objective,
    gamma: float | None,
    losses: Array,
    spread: float,
    params: Parameters,
) -> Record:
    """The table's row for a level, whose sample had these losses."""
    value = objective.validation.value
    return Record(
        t=state.iterations,
        descent=0,
        gamma=None if gamma is None else value(gamma),
        best=None if state.best is None else value(state.best),
        sample_best=value(float(losses.min())),
        d_t=spread,
        evaluations=state.evaluations,
        seconds=state.seconds,
        parameters=params,
    )
