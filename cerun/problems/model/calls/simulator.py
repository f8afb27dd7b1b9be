"""Calls a function or a program for a sample, with retries, and says what failed."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.problem import Counts
from cerun.engine.evaluation.validation import ShapeError, one_number_each
from cerun.errors import RunError
from cerun.problems.model.calls.commands import Command, Reading
from cerun.problems.model.calls.functions import Function, RaisedError
from cerun.problems.model.calls.outputs import SEVERAL, Outputs
from cerun.problems.model.calls.streamed import EndlessRunError, FailedRunError, StreamedFunction
from cerun.problems.model.layout import Layout


@dataclass(frozen=True, eq=False)
class Calls:
    """A row of outputs a candidate. A call that failed has NaN, and a fault that is not empty."""

    rows: Array
    faults: Array | None
    counts: list[Counts] = field(default_factory=list)


@dataclass(frozen=True)
class Simulator:
    """Unless it `goes_on`, a call that fails on its last try raises `RunError`."""

    call: Function | StreamedFunction | Command
    layout: Layout
    outputs: Outputs
    retries: int
    goes_on: bool

    def each(self, samples: Array, seeds: Array) -> Calls:
        """One call a candidate. A retry has the same seed, so it cannot select for luck."""
        calls, as_lists = self._blank(len(samples)), isinstance(self.call, Command)
        candidates = self.layout.each(samples, vectors_as_lists=as_lists)
        for row, seed in enumerate(seeds.tolist()):
            candidate: Mapping[str, Any] = candidates[row]
            for tries_left in range(self.retries, -1, -1):
                try:
                    returned = self.call(candidate, seed, not tries_left)
                    if isinstance(returned, Reading):
                        calls.counts.append({k: (n, n) for k, n in returned.counts.items()})
                        returned = returned.row
                    calls.rows[row] = returned
                    break
                except EndlessRunError:
                    raise
                except RunError as error:
                    if tries_left:  # afresh, since a function may have written into its arrays
                        candidate = self.layout.each(samples[row : row + 1], as_lists)[0]
                    else:
                        self._record_failure(calls, row, error, samples[row])
        return calls

    def together(self, samples: Array, rng: np.random.Generator) -> Calls:
        """One call for all. A batch that raises is halved until the culprits stand alone."""
        calls, waiting = self._blank(len(samples)), [range(len(samples))]
        while waiting:
            rows = waiting.pop()
            if self.outputs.is_square(len(rows)):
                waiting += _halves(rows)
                continue
            try:
                part = samples[rows.start : rows.stop]
                calls.rows[rows.start : rows.stop] = self._with_retries(part, rng)
            except RaisedError as error:
                if len(rows) == 1:
                    self._record_failure(calls, rows.start, error, samples[rows.start])
                else:
                    waiting += _halves(rows)
        return calls

    def _with_retries(self, samples: Array, rng: np.random.Generator) -> Array:
        """Only a candidate that stands alone is tried again."""
        for _ in range(self.retries if len(samples) == 1 else 0):
            with suppress(RaisedError):
                return self._on_batch(samples, rng)
        return self._on_batch(samples, rng)

    def _on_batch(self, samples: Array, rng: np.random.Generator) -> Array:
        assert isinstance(self.call, Function)
        returned = self.call.on_batch(self.layout.for_code(samples), rng)
        if self.outputs.sizes:
            return self.outputs.of_batch(returned, len(samples), "The function")
        try:
            return one_number_each(returned, samples)[:, None]
        except ShapeError as error:
            first = f" The first candidate was {self.layout.show(samples[0])}."
            raise RunError(
                f"{error}{SEVERAL * isinstance(returned, Mapping | tuple)}{first}"
            ) from None

    def _blank(self, count: int) -> Calls:
        faults = np.full(count, "", dtype=object) if self.goes_on else None
        return Calls(self.outputs.blank(count), faults)

    def _record_failure(self, calls: Calls, row: int, error: RunError, candidate: Array) -> None:
        if calls.faults is None:
            raise ending_error(str(error), self.layout.show(candidate)) from error.__cause__
        calls.faults[row] = str(error)
        if isinstance(error, FailedRunError):
            calls.rows[row, -len(error.tallies) :] = error.tallies


def ending_error(fault: str, candidate: str) -> RunError:
    """The error with which a failed call ends the run."""
    return RunError(
        f"{fault} The candidate was {candidate}. To go on past calls that fail, set "
        "problem.on_failure=skip, which `cerun resume` takes too."
    )


def _halves(rows: range) -> list[range]:
    """The first half comes last, so that it is popped first."""
    return [rows[len(rows) // 2 :], rows[: len(rows) // 2]]


def told_calls(told: Any, count: int, outputs: Outputs) -> Calls:
    """From a caller: each candidate's outputs, or each output's array. None or NaN has failed."""
    if hasattr(told, "keys"):
        return Calls(outputs.of_batch(told, count, "tell()"), None)
    if not hasattr(told, "__len__") or len(told) != count:
        raise RunError(f"tell() must give the outputs of each of {count:,} candidates.")
    rows, faults = outputs.blank(count), np.full(count, "", dtype=object)
    for row, entry in enumerate(told):
        if entry is None or (isinstance(entry, float) and np.isnan(entry)):
            faults[row] = "The caller had no outputs."
        else:
            rows[row] = outputs.of_one(entry, "tell()")
    return Calls(rows, faults)
