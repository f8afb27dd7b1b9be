"""Scores a divisible problem call by call, for whoever must know of each as soon as it ends."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Protocol, runtime_checkable

from cerun.engine.arrays import Array
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.objective import Objective
from cerun.errors import RunError


@dataclass(frozen=True, eq=False)
class Call:
    """One row of a sample and its seed, each in an array of length 1."""

    position: int
    row: Array
    seed: Array


@dataclass(frozen=True, eq=False)
class Ended:
    """A call with its score, or with the error that ends the run."""

    call: Call
    outcome: Batch | RunError
    seconds: float


@runtime_checkable
class CallsSingly(Protocol):
    """An evaluator that can give each call's outcome before it begins another in its place."""

    def each(
        self, objective: Objective, calls: Iterable[Call], out_of_time: Callable[[], bool]
    ) -> Iterator[Ended]:
        """In the order in which they end. Each call that is taken is seen to its end."""


def made(objective: Objective, call: Call) -> Ended:
    """Make one call in this process."""
    started = perf_counter()
    outcome: Batch | RunError
    try:
        outcome = objective.score_rows(call.row, call.seed)
    except RunError as error:
        outcome = error
    return Ended(call, outcome, perf_counter() - started)
