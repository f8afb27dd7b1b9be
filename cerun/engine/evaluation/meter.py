"""How far the sample under way has come, for whoever watches a slow one."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter

from cerun.engine.evaluation.batch import Batch


@dataclass
class Meter:
    """The loop writes it, and another thread may read it. Nothing in a run depends on it."""

    planned: int = 0
    done: int = 0
    started: float = 0.0
    updated: float = 0.0

    def begin(self, planned: int) -> None:
        """A sample of so many candidates is about to be scored."""
        self.started = self.updated = perf_counter()
        self.done, self.planned = 0, planned

    def counting(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """The same batches."""
        for batch in batches:
            self.done, self.updated = self.done + len(batch), perf_counter()
            yield batch

    def seconds_left(self) -> float | None:
        """For this sample, at the pace so far. None before there is one."""
        done = self.done
        return (self.updated - self.started) * (self.planned - done) / done if done else None
