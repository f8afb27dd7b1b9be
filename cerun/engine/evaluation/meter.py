"""What has been scored so far: how far the sample under way has come, and what calls counted."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import perf_counter

from cerun.engine.contracts.problem import Counts, joined_counts
from cerun.engine.evaluation.batch import Batch

FAULTS_TO_TELL = 3


@dataclass
class Meter:
    """Counts scores. The loop writes it, another thread may read it, and no step depends on it."""

    planned: int = 0
    done: int = 0
    started: float = 0.0
    updated: float = 0.0
    # Of all samples.
    total: int = 0
    skipped: int = 0
    faults_told: int = 0
    counts: Counts = field(default_factory=dict)
    # Called whenever `counts` changes, which is seldom.
    on_new_counts: Callable[[Counts], None] = field(default=lambda counts: None)

    def begin(self, planned: int) -> None:
        """A sample of so many candidates is about to be scored."""
        self.started = self.updated = perf_counter()
        self.done, self.planned = 0, planned

    def counted(self, batch: Batch) -> Batch:
        """The same batch, which has just been scored."""
        self.done, self.total = self.done + len(batch), self.total + len(batch)
        self.updated = perf_counter()
        if batch.faults is not None and self.faults_told < FAULTS_TO_TELL:
            self._tell([fault for fault in batch.faults if fault])
        if batch.counts and (counts := joined_counts(self.counts, batch.counts)) != self.counts:
            self.counts = counts
            self.on_new_counts(counts)
        return batch

    def counting(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """The same batches."""
        return map(self.counted, batches)

    def skipping(self, batch: Batch) -> Batch:
        """The same batch, whose scores were known already."""
        self.planned, self.skipped = self.planned - len(batch), self.skipped + len(batch)
        return batch

    def _tell(self, faults: list[str]) -> None:
        for fault in faults[: FAULTS_TO_TELL - self.faults_told]:
            self.faults_told += 1
            logging.getLogger("cerun").info(f"A call failed, and the run goes on. {fault}")

    def seconds_left(self) -> float | None:
        """The time that the sample under way still needs at its pace; None before any pace."""
        done = self.done
        return (self.updated - self.started) * (self.planned - done) / done if done else None
