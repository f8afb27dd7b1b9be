"""What an estimate was asked."""

from dataclasses import dataclass

from cerun.config.settings import CountSettings
from cerun.engine.contracts.modes import Modes
from cerun.engine.contracts.problem import Problem
from cerun.engine.evaluation.validation import ScoreValidation
from cerun.planning.estimate_plan import EstimatePlan


@dataclass(frozen=True)
class Question:
    """What was asked, as far as the reading of an answer depends on it."""

    # As the config names it. A count has none.
    method: str | None
    settings: CountSettings
    plan: EstimatePlan
    problem: Problem
    validation: ScoreValidation
    # An event, or the one that a quantile is aimed at.
    has_event: bool
    is_probability: bool
    is_count: bool
    # An event's, as a loss.
    threshold: float | None = None
    # A quantile as the config gives it, and the chance of its tail.
    quantile: float | None = None
    tail_chance: float | None = None
    # The simulation may stop at the event, so its score says nothing of what lies beyond.
    is_stopped: bool = False
    modes: Modes | None = None
    # The event is written as comparisons, and the score is their margin.
    compares: bool = False

    @property
    def compares_several(self) -> bool:
        """Whether the score is the margin of several comparisons, whose units may differ."""
        return self.compares and self.modes is not None and len(self.modes.names) > 1
