"""The interface between a loop and whatever computes its scores, and the plainest evaluator."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.meter import Meter
from cerun.engine.evaluation.objective import Objective
from cerun.engine.evaluation.single_calls import Call, Ended, made
from cerun.engine.random_keys import Purpose, RandomKey

# Rows that are scored one by one are taken in chunks of about this long.
CHUNK_SECONDS = 0.05

OutOfTime = Callable[[], bool]
# Like `map`: it may run several calls at once, and gives their results in order.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@dataclass(frozen=True)
class Block:
    """A part of a sample, with a random key of its own, so that it is the same anywhere."""

    # Makes the rows. It is put off so that threads share the drawing as well as the scoring.
    rows: Callable[[], Array]
    random_key: RandomKey

    def score_rng(self) -> np.random.Generator:
        """The randomness of the block's scores."""
        return self.random_key.generator(Purpose.SCORE)

    def rows_with_seeds(self) -> tuple[Array, Array]:
        """For a divisible problem: the rows, and a seed for each."""
        rows = self.rows()
        return rows, self.score_rng().integers(2**63, size=len(rows))


class Evaluator(Protocol):
    """Gets candidates their scores: in this process, on workers, or from a caller who is asked."""

    @property
    def meter(self) -> Meter:
        """Counts each row as soon as it has its score."""

    def evaluate(
        self, objective: Objective, blocks: Iterable[Block], out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        """The blocks' rows with their scores, in order.

        Once time is out they may end early, after at least one row.
        """


class MakesCalls(Evaluator, Protocol):
    """An evaluator that calls the problem itself, and can tell of each call as soon as it ends."""

    def each(
        self, objective: Objective, calls: Iterable[Call], out_of_time: OutOfTime
    ) -> Iterator[Ended]:
        """The calls' outcomes, in the order in which they end. Each call that is taken is made."""


@dataclass(frozen=True)
class InProcess:
    """Calls the objective in this process."""

    map_blocks: Mapper = map
    meter: Meter = field(default_factory=Meter)

    def evaluate(
        self, objective: Objective, blocks: Iterable[Block], out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        """A batch for each block."""

        def score(block: Block) -> Batch:
            return objective.score_block(block.rows(), block.score_rng())

        def score_each(block: Block) -> Batch:
            chunks = _in_growing_chunks(objective, *block.rows_with_seeds())
            return Batch.join(list(until(out_of_time, self.meter.counting(chunks))))

        if objective.batching.divisible:
            return until(out_of_time, map(score_each, blocks))
        return until(out_of_time, self.meter.counting(self.map_blocks(score, blocks)))

    def each(
        self, objective: Objective, calls: Iterable[Call], out_of_time: OutOfTime
    ) -> Iterator[Ended]:
        """Make the calls one after another."""
        return (made(objective, call) for call in calls)


def until(out_of_time: OutOfTime, batches: Iterator[Batch]) -> Iterator[Batch]:
    """The first batch, and further ones while there is time."""
    for batch in batches:
        yield batch
        if out_of_time():
            return


def _in_growing_chunks(objective: Objective, samples: Array, seeds: Array) -> Iterator[Batch]:
    """Chunks short enough for a budget of time to be kept, and long enough to cost nothing."""
    done, rows, started = 0, 1, perf_counter()
    while done < len(samples):
        yield objective.score_rows(samples[done : done + rows], seeds[done : done + rows])
        done += rows
        rows = max(1, int(CHUNK_SECONDS * done / max(perf_counter() - started, 1e-9)))
