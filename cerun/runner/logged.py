"""An evaluator that logs the calls of another, and spares it those that are logged already."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from cerun.engine.arrays import Array, table_of
from cerun.engine.contracts.abilities import NamesOutputs, NamesVariables
from cerun.engine.contracts.problem import Problem, Scores
from cerun.engine.evaluation.batch import Batch
from cerun.engine.evaluation.evaluator import Block, Evaluator, OutOfTime, until
from cerun.engine.evaluation.meter import Meter
from cerun.engine.evaluation.objective import Objective
from cerun.engine.evaluation.single_calls import Call, CallsSingly
from cerun.engine.steps import Step
from cerun.engine.streams import Stream
from cerun.errors import RunError
from cerun.runner.experiment import EXTENDING_OPTIONS, Experiment
from cerun.traces.call_log import CallLog, LoggedCall
from cerun.traces.relocation import placeless


def _fingerprint(experiment: Experiment) -> str:
    """Of all that decides a call's outcome, so that another model's log is never taken back."""
    options = placeless(experiment.config, experiment.digests)["problem"]
    deciding = {k: v for k, v in options.items() if f"problem.{k}" not in EXTENDING_OPTIONS}
    text = json.dumps([deciding, sorted(experiment.digests.values())], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _output_columns(problem: Problem) -> list[str]:
    return problem.output_columns() if isinstance(problem, NamesOutputs) else []


@dataclass
class _Names:
    """Names one sample's calls in turn: by the model, the stream, their place and the candidate."""

    model: str
    stream: Stream
    position: int = 0

    def of(self, rows: Array) -> list[str]:
        first, self.position = self.position, self.position + len(rows)
        sample = f"{self.model}{self.stream.seed}{self.stream.key}"
        return [
            "c"
            + hashlib.blake2b(f"{sample}{at}".encode() + row.tobytes(), digest_size=8).hexdigest()
            for at, row in enumerate(rows, start=first)
        ]


class Logged:
    """It is also a listener, since the log says which iteration a call belongs to."""

    def __init__(self, inner: Evaluator, experiment: Experiment) -> None:
        self._inner, self.log = inner, CallLog(_output_columns(experiment.problem))
        self._model = _fingerprint(experiment)
        self._earlier: dict[str, LoggedCall] = {}
        self._iteration = 1

    @property
    def meter(self) -> Meter:
        """That of the evaluator within."""
        return self._inner.meter

    def open(self, path: Path, iterations: int | None) -> None:
        """For a fresh run with None, or else after so many iterations."""
        self._iteration = (iterations or 0) + 1
        self._earlier = self.log.open(path, None if iterations is None else self._iteration)

    def on_step(self, step: Step[Any]) -> None:
        """Further calls belong to the next iteration."""
        self._iteration = step.state.iterations + 1

    def evaluate(
        self, objective: Objective, blocks: Iterable[Block], out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        """The batches that the evaluator within would give."""
        rest = iter(blocks)
        if (first := next(rest, None)) is None:
            return iter(())
        names, blocks = _Names(self._model, first.stream), chain([first], rest)
        if objective.batching.divisible and isinstance(inner := self._inner, CallsSingly):
            batches = (
                self._singly(inner, objective, block, names, out_of_time) for block in blocks
            )
            return until(out_of_time, batches)
        return self._by_blocks(objective, blocks, names, out_of_time)

    def record(self, objective: Objective, batch: Batch, stream: Stream, seconds: float) -> None:
        """Log a sample that was scored apart from `evaluate`, in so many seconds."""
        names = _Names(self._model, stream).of(batch.samples)
        self._write(objective, batch, names, seconds / len(batch))

    def _singly(
        self,
        inner: CallsSingly,
        objective: Objective,
        block: Block,
        sample: _Names,
        out_of_time: OutOfTime,
    ) -> Batch:
        rows, seeds = block.rows_with_seeds()
        names = sample.of(rows)
        scored: dict[int, Batch] = {}
        errors: dict[int, RunError] = {}

        def wanted() -> Iterator[Call]:
            for at, name in enumerate(names):
                if name in self._earlier:
                    scored[at] = self._taken_back(objective, rows[at : at + 1], [name])
                elif errors or (at and out_of_time()):
                    return
                else:
                    yield Call(at, rows[at : at + 1], seeds[at : at + 1])

        for ended in inner.each(objective, wanted(), out_of_time):
            at = ended.call.position
            if isinstance(ended.outcome, RunError):
                errors[at] = ended.outcome
                self._write_error(objective, ended.call.row, ended.outcome, ended.seconds)
            else:
                # The meter first: a call that is taken back from the log is not counted again.
                scored[at] = self.meter.counted(ended.outcome)
                self._write(objective, ended.outcome, names[at : at + 1], ended.seconds)
        if errors:
            raise errors[min(errors)]
        return Batch.join([scored[at] for at in range(len(scored))])

    def _by_blocks(
        self, objective: Objective, blocks: Iterator[Block], sample: _Names, out_of_time: OutOfTime
    ) -> Iterator[Batch]:
        # Nothing is taken back under a local search, which changes the rows that name the calls.
        while self._earlier and not objective.local_search and (block := next(blocks, None)):
            names = sample.of(rows := block.rows())
            if not all(name in self._earlier for name in names):
                sample.position -= len(rows)
                blocks = chain([block], blocks)
                break
            yield self._taken_back(objective, rows, names)
        started = perf_counter()
        for batch in self._inner.evaluate(objective, blocks, out_of_time):
            # Outputs without names are not in the log, so their calls cannot be taken back.
            is_whole = batch.outputs is None or bool(self.log.outputs)
            names = [name if is_whole else "unnamed" for name in sample.of(batch.samples)]
            self._write(objective, batch, names, (perf_counter() - started) / len(batch))
            yield batch
            started = perf_counter()

    def _taken_back(self, objective: Objective, rows: Array, names: list[str]) -> Batch:
        calls = [self._earlier.pop(name) for name in names]
        outputs = table_of([call.outputs for call in calls])
        scores = Scores(
            np.array([call.score for call in calls]),
            np.array([call.violation for call in calls]),
            entries=outputs if outputs.size else None,
            faults=np.array([call.fault for call in calls], dtype=object),
        )
        self.meter.skip(len(rows))
        return objective.admit(rows, scores)

    def _write(self, objective: Objective, batch: Batch, names: list[str], seconds: float) -> None:
        usable = ~batch.failed
        scores = np.where(usable, objective.validation.loss(1) * batch.losses, np.nan).tolist()
        violations = np.where(usable, batch.violations, np.nan).tolist()
        outputs = batch.outputs.tolist() if self.log.outputs and batch.outputs is not None else None
        for at, variables in enumerate(_variables(objective, batch.samples)):
            fault = "" if batch.faults is None else batch.faults[at]
            call = LoggedCall(outputs[at] if outputs else (), scores[at], violations[at], fault)
            self.log.write(self._iteration, variables, call, seconds, names[at])
        self.log.flush()

    def _write_error(
        self, objective: Objective, row: Array, error: RunError, seconds: float
    ) -> None:
        blank = [np.nan] * len(self.log.outputs)
        call = LoggedCall(blank, np.nan, np.nan, str(error))
        self.log.write(self._iteration, next(_variables(objective, row)), call, seconds, None)
        self.log.flush()


@cache
def _names_variables(kind: type[Problem]) -> bool:
    return issubclass(kind, NamesVariables)


@cache
def _entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    return [name + "".join(f"[{at}]" for at in entry) for entry in np.ndindex(shape)]


def _variables(objective: Objective, rows: Array) -> Iterator[dict[str, Any]]:
    """Each candidate with a column an entry."""
    problem, candidates = objective.problem, objective.candidates(rows)
    solutions = getattr(problem, "solutions", None) if _names_variables(type(problem)) else None
    for named in solutions(candidates) if solutions else ({"x": row} for row in candidates):
        columns: dict[str, Any] = {}
        for name, value in named.items():
            if isinstance(value, np.ndarray):
                columns |= zip(_entry_names(name, value.shape), value.ravel().tolist(), strict=True)
            else:
                columns[name] = value
        yield columns
