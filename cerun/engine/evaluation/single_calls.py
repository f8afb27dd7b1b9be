"""Scores a divisible problem call by call, for whoever must know of each as soon as it ends."""

from dataclasses import dataclass
from time import perf_counter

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


def made(objective: Objective, call: Call) -> Ended:
    """Make one call in this process."""
    started = perf_counter()
    outcome: Batch | RunError
    try:
        outcome = objective.score_rows(call.row, call.seed)
    except RunError as error:
        outcome = error
    return Ended(call, outcome, perf_counter() - started)
