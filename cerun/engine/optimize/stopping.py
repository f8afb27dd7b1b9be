"""Rules that end a descent. Each is a function of the state alone, so a run can resume."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from cerun.engine.optimize.state import Descent

DIVERGED_GROWTH = 1e40


class Rule(Protocol):
    """A stop rule."""

    def __call__(self, descent: Descent) -> str | None:
        """The reason to stop, if there is one."""


def _unless_flat(reason: str, descent: Descent) -> str:
    """Standing still on a plateau is not convergence."""
    return "flat" if descent.flat else reason


@dataclass(frozen=True)
class Degenerate:
    """d_t is at most this: the distribution has all but collapsed to a point."""

    spread: float

    def __call__(self, descent: Descent) -> str | None:
        if descent.spread is None or descent.spread > self.spread:
            return None
        # Only chance narrows a distribution whose best score never moved.
        drifted = descent.flat and descent.gamma_age == descent.t
        return "flat" if drifted else "degenerate"


@dataclass(frozen=True)
class GammaStall:
    """gamma has not changed for this many iterations."""

    iterations: int

    def __call__(self, descent: Descent) -> str | None:
        stalled = descent.gamma_age > self.iterations
        return _unless_flat("gamma_stall", descent) if stalled else None


@dataclass(frozen=True)
class BestStall:
    """The descent's best score has not improved for this many iterations."""

    iterations: int

    def __call__(self, descent: Descent) -> str | None:
        stalled = descent.best_age > self.iterations
        return _unless_flat("best_stall", descent) if stalled else None


@dataclass(frozen=True)
class ParameterChange:
    """No parameter moved by more than this in the last iteration."""

    largest: float

    def __call__(self, descent: Descent) -> str | None:
        change = descent.parameter_change
        settled = change is not None and change <= self.largest
        return _unless_flat("parameter_change", descent) if settled else None


@dataclass(frozen=True)
class Unreliable:
    """The largest sample has made no progress for this many iterations."""

    iterations: int

    def __call__(self, descent: Descent) -> str | None:
        return "unreliable" if descent.saturated >= self.iterations else None


@dataclass(frozen=True)
class Outclassed:
    """An earlier descent is ahead by this many times the range of scores within the elite."""

    factor: float

    def __call__(self, descent: Descent) -> str | None:
        if descent.rival is None or descent.best is None or not descent.recent_range:
            return None
        behind = descent.best[1] - descent.rival[1] if descent.rival[0] == 0 else 0
        return "outclassed" if behind > self.factor * descent.recent_range else None


def confirmed(descent: Descent) -> str | None:
    """A local method has converged at the best candidate, and the descent has nothing to add."""
    return "converged" if descent.is_confirmed else None


def diverged(descent: Descent) -> str | None:
    """The spread has grown beyond all reason, as it does on a score without a bound."""
    has_run_off = (descent.spread or 0) > DIVERGED_GROWTH * (descent.first_spread or 1)
    return "diverged" if has_run_off else None


@dataclass(frozen=True)
class MaxIterations:
    """The descent has had this many iterations."""

    iterations: int

    def __call__(self, descent: Descent) -> str | None:
        return "max_iterations" if descent.t + descent.local_steps >= self.iterations else None


def first_reason(rules: Iterable[Rule], descent: Descent) -> str | None:
    """The reason of the first rule that fires, if any does."""
    for rule in rules:
        if reason := rule(descent):
            return reason
    return None
