"""The whole state of an estimation."""

from dataclasses import dataclass, field

from cerun.engine.arrays import Parameters
from cerun.engine.estimation.tally import Tally


@dataclass(frozen=True, eq=False)
class EstimationState:
    params: Parameters
    # The last level and the most extreme score so far, as losses.
    level: float | None = None
    best: float | None = None
    # For improved CE: the width of the smoothed indicator.
    softness: float | None = None
    # Iterations in a row in which the level could not move.
    stalled: int = 0
    fits_at_event: int = 0
    adapted: bool = False
    # The final sample: its summary, and how many rounds of it have been drawn.
    tally: Tally = field(default_factory=Tally)
    rounds: int = 0
    # The answer, where the problem has it without a sample.
    exact: float | None = None
    iterations: int = 0
    evaluations: int = 0
    failures: int = 0
    seconds: float = 0.0
