"""What a run may spend, and the clock that it is timed by."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

from cerun.engine.steps import Totals

# Tells the seconds spent so far.
Timer = Callable[[], float]


@dataclass(frozen=True)
class Budget:
    """Limits on scores and on time. None is no limit."""

    evaluations: int | None = None
    seconds: float | None = None

    def affordable(self, wanted: int, spent: int) -> int:
        """How many of the wanted evaluations fit."""
        return wanted if self.evaluations is None else max(0, min(wanted, self.evaluations - spent))

    def less(self, evaluations: int, share: float) -> Budget:
        """What is left without these evaluations, but with at most this share set aside."""
        return Budget(
            self.evaluations
            and self.evaluations - min(evaluations, math.ceil(share * self.evaluations)),
            self.seconds and self.seconds * (1 - share),
        )

    def after(self, spent: Totals) -> Budget:
        """What is left once that is spent."""
        return Budget(
            None if self.evaluations is None else max(self.evaluations - spent.evaluations, 0),
            None if self.seconds is None else max(self.seconds - spent.seconds, 0),
        )

    def share(self, share: float) -> Budget:
        """That part of each limit."""
        return Budget(
            self.evaluations and math.ceil(share * self.evaluations),
            self.seconds and share * self.seconds,
        )

    def out_of_time(self, seconds: float) -> bool:
        """Whether so many seconds use up the time."""
        return self.seconds is not None and seconds >= self.seconds

    def exhausted(self, evaluations: int, seconds: float) -> str | None:
        """The name of the limit that has been reached."""
        if not self.affordable(1, evaluations):
            return "max_evaluations"
        return "max_seconds" if self.out_of_time(seconds) else None


_excused = 0.0


def excuse(seconds: float) -> None:
    """Leave time off every clock: compiling once is no part of a run's budget."""
    global _excused
    _excused += seconds


class Clock:
    """Seconds of a run, counted on from those that it has already spent."""

    def __init__(self, spent: float) -> None:
        self._zero = perf_counter() - _excused - spent

    def __call__(self) -> float:
        return perf_counter() - _excused - self._zero
