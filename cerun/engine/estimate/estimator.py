"""What every estimator is: a loop with a state of its own, which it can sum up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.budget import Clock
from cerun.engine.contracts.abilities import KnowsMean
from cerun.engine.steps import Loop, State, Step, Totals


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
    k_hat: float | None = None
    # Where the inputs are standard normals: their means and mean squares, weighed by |H|.
    input_moments: Array | None = None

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


@dataclass(frozen=True, eq=False)
class ExactState(Totals):
    """The mean, once it is computed."""

    exact: float | None = None


@dataclass(frozen=True)
class ExactMean(Estimator[ExactState]):
    """Asks a problem that needs no sample."""

    problem: KnowsMean

    def start(self) -> ExactState:
        return ExactState()

    def steps(self, state: ExactState) -> Iterator[Step[ExactState]]:
        if not self.stop_reason(state):
            clock = Clock(state.seconds)
            yield Step(ExactState(self.problem.exact_mean(), evaluations=1, seconds=clock()))

    def stop_reason(self, state: ExactState) -> str | None:
        return None if state.exact is None else "exact"

    def summary(self, state: ExactState) -> Summary:
        return Summary() if state.exact is None else Summary(mean=state.exact, is_exact=True)
