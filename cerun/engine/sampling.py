"""Draws and scores a sample, a block at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cerun.engine.arrays import Array, Parameters
from cerun.engine.batch import Batch
from cerun.engine.dividing import Divider, in_growing_chunks
from cerun.engine.gate import Gate
from cerun.engine.problem import Problem
from cerun.engine.sampler import Sampler
from cerun.engine.scoring import Scoring
from cerun.engine.streams import Purpose, Stream
from cerun.rounding import clamped

# A block stays in the processor's cache. Its size is part of what a seed means.
BLOCK_CELLS = 2**17
BLOCK_ROWS = (128, 16_384)

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
# Makes the rows of one block, given its first row and its stream.
Source = Callable[[int, Stream], Array]


def never() -> bool:
    return False


@dataclass(frozen=True)
class Sampling:
    sampler: Sampler
    scoring: Scoring
    # Runs blocks, perhaps several at once, and gives their results in order.
    map_blocks: Mapper = map
    # Scores the rows of one block of a divisible problem, in whatever chunks suit it.
    divide: Divider = in_growing_chunks

    @property
    def problem(self) -> Problem:
        return self.scoring.problem

    @property
    def gate(self) -> Gate:
        return self.scoring.gate

    @cached_property
    def block_rows(self) -> int:
        fitting = clamped(BLOCK_CELLS // self.problem.space.size, *BLOCK_ROWS)
        return self.scoring.batching.rows or fitting

    def batches(
        self, params: Parameters, n: int, stream: Stream, out_of_time: Callable[[], bool] = never
    ) -> Iterator[Batch]:
        """The blocks of a sample. They end early, after at least one row, once time is out."""
        draw = self.sampler.drawing(params)

        def source(first: int, block: Stream) -> Array:
            return draw(min(self.block_rows, n - first), block.generator(Purpose.DRAW))

        return self._scored(source, n, stream, out_of_time)

    def evaluated(self, samples: Array, stream: Stream) -> Batch:
        """Rows that were not drawn here."""
        rows = self.block_rows
        blocks = self._scored(
            lambda first, _: samples[first : first + rows], len(samples), stream, never
        )
        return Batch.join(list(blocks))

    def _scored(
        self, source: Source, n: int, stream: Stream, out_of_time: Callable[[], bool]
    ) -> Iterator[Batch]:
        def run_block(first: int) -> Batch:
            block = stream.child(first // self.block_rows)
            samples, rng = source(first, block), block.generator(Purpose.SCORE)
            if not self.scoring.batching.divisible:
                return self.scoring.score_block(samples, rng)
            chunks = self.divide(self.scoring, samples, rng.integers(2**63, size=len(samples)))
            return Batch.join(list(_until(out_of_time, chunks)))

        return _until(out_of_time, self.map_blocks(run_block, range(0, n, self.block_rows)))


def _until(out_of_time: Callable[[], bool], batches: Iterator[Batch]) -> Iterator[Batch]:
    for batch in batches:
        yield batch
        if out_of_time():
            return
