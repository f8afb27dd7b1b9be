"""What an estimate has found: the mean with its interval, and the reasons to doubt it."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal, Protocol

from cerun.engine.arrays import Parameters
from cerun.engine.budget import Budget
from cerun.engine.estimate.accumulator import SampleMean
from cerun.engine.estimate.breakdown import Breakdown
from cerun.engine.estimate.exceedance import Exceedance
from cerun.engine.estimate.outcomes import Outcomes
from cerun.engine.steps import Loop, State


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
    # No check for lost regions could be made, and there is a sign of some: several regions that few
    # calls have shown, or a score that does not lead to all of the event.
    UNCHECKED = auto()
    NO_LEAD = auto()
    METHODS_DISAGREE = auto()
    QUANTILE_NOT_SHOWN = auto()


def limit_reached(budget: Budget, evaluations: int, seconds: float) -> Doubt | None:
    """The limit of the budget that so many evaluations and seconds reach, if any."""
    doubts = {"max_evaluations": Doubt.OUT_OF_CALLS, "max_seconds": Doubt.OUT_OF_TIME}
    limit = budget.exhausted(evaluations, seconds)
    return doubts[limit] if limit else None


class Verdict(Enum):
    """Whether the importance density was checked, and with what outcome."""

    # The draws came from the inputs' own density, so there was nothing to check.
    NOT_FITTED = auto()
    # The plan has no check: for levels that call the model, and for levels on a surrogate.
    ALONE = auto()
    GUIDED = auto()
    # The plan has a check, but the run's limits left no room for it.
    UNCHECKED = auto()
    PASSED = auto()
    # Splitting answers: the density failed the check, or its levels never came to the event.
    FAILED = auto()
    NO_FIT = auto()


@dataclass(frozen=True)
class CheckReport:
    """How the check of the importance density went."""

    verdict: Verdict = Verdict.NOT_FITTED
    # About how much of the event the density would hardly ever draw.
    lost_share: float = 0.0
    # What stopped the pilot before it came to the event, if anything did.
    pilot_stop: Doubt | None = None


@dataclass(frozen=True)
class Failures:
    """The calls whose score was not usable. Each counts as an H of 0, or else as a hit."""

    count: int = 0
    # The probability of such a call, by the draws that the estimate rests on.
    chance: float = 0.0
    # Its largest estimate from an earlier sample. Failures far from the event show only there.
    chance_before: float = 0.0


@dataclass(frozen=True)
class Quantile:
    """A quantile as a loss, with its 95% interval and the effective draws that reach it."""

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
    """An estimate and its diagnostics. Each stage fills in what it knows."""

    sample: SampleMean = field(default_factory=SampleMean)
    # The method that gave the answer.
    method: Literal["exact", "enumeration", "importance", "splitting"] | None = None
    check: CheckReport = CheckReport()
    doubts: tuple[Doubt, ...] = ()
    failures: Failures = Failures()
    # The most extreme loss of the run.
    furthest: float | None = None
    # For an event: pieces of the exceedance curve, from within the event to the common levels.
    tail: tuple[Exceedance, ...] = ()
    # In their place, where every outcome was scored: the distribution of the loss.
    outcomes: Outcomes | None = None
    quantile: Quantile | None = None
    breakdown: Breakdown = field(default_factory=Breakdown)
    # The positions of limit states whose losses showed no way to the event.
    stuck_limit_states: tuple[int, ...] = ()
    # The parameters of the density that the final sample was drawn from.
    parameters: Parameters | None = None


class Estimator(Loop[State], Protocol[State]):
    """A loop that finds a mean or a quantile."""

    def summary(self, state: State) -> Summary:
        """What the run has found up to this state."""
