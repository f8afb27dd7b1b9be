"""An evaluator that takes calls from the store where it can, and adds all others to it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from time import perf_counter

from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.evaluator import Block, MakesCalls, OutOfTime, until
from cerun.engine.evaluation.meter import Meter
from cerun.engine.evaluation.objective import Objective
from cerun.engine.evaluation.single_calls import Call
from cerun.errors import RunError
from cerun.runner.calls.keys import Places
from cerun.runner.calls.store import CallStore


@dataclass(frozen=True)
class ThroughStore:
    """Gives the same batches as the evaluator within it."""

    inner: MakesCalls
    store: CallStore

    @property
    def meter(self) -> Meter:
        """The meter of the evaluator within."""
        return self.inner.meter

    def evaluate(
        self, objective: Objective, blocks: Iterable[Block], out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        """Where each row is a call of its own, it is logged as soon as it ends."""
        rest = iter(blocks)
        if (first := next(rest, None)) is None:
            return iter(())
        places, blocks = Places(first.random_key), chain([first], rest)
        if objective.batching.divisible:
            return until(out_of_time, self._by_calls(objective, blocks, places, out_of_time))
        return self._by_blocks(objective, blocks, places, out_of_time)

    def _by_calls(
        self, objective: Objective, blocks: Iterator[Block], places: Places, out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        for block in blocks:
            yield (batch := self._block_by_calls(objective, block, places, out_of_time))
            places = places.after(len(batch))

    def _block_by_calls(
        self, objective: Objective, block: Block, places: Places, out_of_time: OutOfTime
    ) -> Batch:
        (rows, seeds), store = block.rows_with_seeds(), self.store
        inputs = store.inputs_of(objective, rows, places)
        scored: dict[int, Batch] = {}
        errors: dict[int, RunError] = {}

        def wanted() -> Iterator[Call]:
            for at in range(len(rows)):
                own = slice(at, at + 1)
                if not store.is_empty and (stored := store.take(objective, rows[own], inputs[own])):
                    scored[at] = self.meter.skipping(stored)
                elif errors or (at and out_of_time()):
                    return
                else:
                    yield Call(at, rows[own], seeds[own])

        for ended in self.inner.each(objective, wanted(), out_of_time):
            at = ended.call.position
            if isinstance(ended.outcome, RunError):
                errors[at] = ended.outcome
                store.add_error(inputs[at], ended.outcome, ended.seconds)
            else:
                # The meter first: a call that is taken from the log is not counted again.
                scored[at] = self.meter.counted(ended.outcome)
                store.add(objective, ended.outcome, inputs[at : at + 1], ended.seconds)
        if errors:
            raise errors[min(errors)]
        return Batch.join([scored[at] for at in range(len(scored))])

    def _by_blocks(
        self, objective: Objective, blocks: Iterator[Block], places: Places, out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        store = self.store
        # A local search changes the rows, so the log does not have those that were drawn.
        while not (store.is_empty or objective.local_search) and (block := next(blocks, None)):
            rows = block.rows()
            if not (
                stored := store.take(objective, rows, store.inputs_of(objective, rows, places))
            ):
                blocks = chain([block], blocks)
                break
            yield self.meter.skipping(stored)
            places = places.after(len(rows))
        started = perf_counter()
        for batch in self.inner.evaluate(objective, blocks, out_of_time):
            seconds = perf_counter() - started
            store.add(objective, batch, store.inputs_of(objective, batch.samples, places), seconds)
            yield batch
            places, started = places.after(len(batch)), perf_counter()
