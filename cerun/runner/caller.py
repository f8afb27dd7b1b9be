"""An evaluator that is the caller: it is asked for scores, and tells them when it can.

A step of the loop is a function of its checkpoint, its scores and its readings of the clock. So
the loop need not wait for the caller. It is broken off where it wants scores, and the step is taken
again once they are told. Nothing is left suspended, and so an optimizer can be copied, handed to
another thread, or dropped at any time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.budget import Clock
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.evaluator import Block, OutOfTime
from cerun.engine.evaluation.meter import Meter
from cerun.engine.evaluation.objective import Objective
from cerun.engine.optimize.loop import Search
from cerun.engine.optimize.state import SearchState
from cerun.engine.random_keys import RandomKey
from cerun.engine.steps import Step


@dataclass
class Progress:
    """The last checkpoint, and all that the step after it has been given so far."""

    state: SearchState
    told: list[Batch] = field(default_factory=list)
    readings: list[float] = field(default_factory=list)


class Request(NamedTuple):
    """A sample that waits for scores, with the random key of its first block."""

    rows: Array
    random_key: RandomKey


class ScoresWanted(BaseException):
    """Breaks the loop off. It is no error, so no handler of errors may take it."""

    def __init__(self, request: Request) -> None:
        self.request = request


class CallerEvaluator:
    """Gives a loop the scores that it was told, in order, and then raises `ScoresWanted`."""

    progress: Progress

    def __init__(self) -> None:
        self.meter = Meter()

    def begin(self, progress: Progress) -> None:
        """Forget the run so far. The clock starts when the loop does."""
        self.progress = progress
        self._clock: Clock | None = None

    def steps(self, loop: Search) -> Iterator[Step[SearchState]]:
        """The steps of a loop that was built on this evaluator, from the checkpoint on."""
        progress = self.progress
        if self._clock is None:
            self._clock = Clock(max([progress.state.seconds, *progress.readings]))
        self._rewind(progress)
        for step in loop.steps(progress.state, self._seconds):
            self._rewind(Progress(step.state))
            yield step

    def evaluate(
        self, objective: Objective, blocks: Iterable[Block], out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        """The whole sample in one batch. One that has been told is not drawn again."""
        if self._told:
            return iter([self._told.pop()])
        blocks = list(blocks)
        rows = blocks[0].rows() if len(blocks) == 1 else np.concatenate([b.rows() for b in blocks])
        raise ScoresWanted(Request(rows, blocks[0].random_key))

    def _rewind(self, progress: Progress) -> None:
        self.progress = progress
        self._told, self._readings = progress.told[::-1], progress.readings[::-1]

    def _seconds(self) -> float:
        """A step that is taken again reads the same times, and so makes the same choices."""
        if self._readings:
            return self._readings.pop()
        assert self._clock
        self.progress.readings.append(seconds := self._clock())
        return seconds
