"""Runs what a sweep still lacks, here or on workers."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from time import perf_counter
from typing import Any

from cerun.common.programs import scratch_folder
from cerun.engine.steps import Step
from cerun.errors import InputError, RunError
from cerun.parallel.workers import Workers, WorkersLost
from cerun.result import Result
from cerun.runner.experiment import Experiment
from cerun.runner.remote.payload import Payload, Reply
from cerun.runner.run import Listener, OutputFiles, Run
from cerun.sweeps.plan import SweepPlan
from cerun.traces.call_log import append_log, log_beside
from cerun.traces.recorder import SAVING_SHARE, SECONDS_BETWEEN_SAVES
from cerun.traces.storage import replace_atomically
from cerun.traces.trace import Trace, read_trace

SECONDS_TO_SEND_A_ROW = 5e-5


@dataclass(frozen=True)
class Outcome:
    """How one run ended. `setting` is a position in the plan."""

    setting: int
    seed: int
    result: Result | None = None
    error: str | None = None


def stored_outcomes(plan: SweepPlan) -> list[Outcome]:
    """An outcome for each run that has finished or failed."""
    outcomes = []
    for setting, seed, path in plan.runs():
        trace = _stored(path)
        if trace and trace.is_finished:
            outcomes.append(Outcome(setting, seed, trace.result))
        elif trace and trace.result and trace.result.stop_reason == "failed":
            outcomes.append(Outcome(setting, seed, error=trace.result.warnings[-1]))
    return outcomes


def run_missing(plan: SweepPlan, done: list[Outcome], workers: Workers | None) -> Iterator[Outcome]:
    """Outcomes as they come. A run that was interrupted goes on from its trace."""
    is_remote = workers is not None and not workers.are_local

    @lru_cache(maxsize=1)
    def source_of(setting: int) -> Experiment | Payload:
        experiment = plan.experiment(setting)
        return Payload.of(experiment, is_remote) if workers else experiment

    finished = {(outcome.setting, outcome.seed) for outcome in done}
    jobs = (
        _Job(source_of(setting), setting, seed, path, _stored(path))
        for setting, seed, path in plan.runs()
        if (setting, seed) not in finished
    )
    if workers is None:
        yield from (job.run_into(job.path) for job in jobs)
        return
    pending: dict[Future[Reply], _Job] = {}
    # It waits for workers as long as its longest run may take.
    patience = max(setting.config["stop"]["max_seconds"] or math.inf for setting in plan.settings)
    deadline = perf_counter() + patience

    def out_of_time() -> bool:
        return perf_counter() > deadline

    for job in jobs:
        pending[job.submit_to(workers)] = job
        while len(pending) > 2 * workers.count:
            yield from _collect(pending, workers, out_of_time)
    while pending:
        yield from _collect(pending, workers, out_of_time)


# How a run ended, or None if it only paused; and its trace and log, if they are not in place.
_Report = tuple[Outcome | None, str, str]


class _Pause(KeyboardInterrupt):
    """Interrupts a run as a user would."""


@dataclass
class _Stint:
    """A listener that pauses a run after a while, at a checkpoint beyond the first."""

    seconds: float
    started: float = field(default_factory=perf_counter)
    first: int | None = None

    def on_step(self, step: Step[Any]) -> None:
        self.first = step.state.evaluations if self.first is None else self.first
        has_advanced = step.record or step.state.evaluations > self.first
        if has_advanced and not step.provisional and perf_counter() > self.started + self.seconds:
            raise _Pause


@dataclass(frozen=True)
class _Job:
    source: Experiment | Payload
    setting: int
    seed: int
    path: Path
    earlier: Trace | None

    def submit_to(self, workers: Workers) -> Future[Reply]:
        work = self._run_in_place if workers.are_local else self._run_a_stint
        return workers.submit(self.payload.reply, work)

    @property
    def payload(self) -> Payload:
        assert isinstance(self.source, Payload)
        return self.source

    def run_into(self, path: Path, listeners: Sequence[Listener] = ()) -> Outcome:
        try:
            source = self.source.unpack() if isinstance(self.source, Payload) else self.source
            experiment, outputs = source.with_seed(self.seed), OutputFiles(path, self.path)
            # On a remote worker, it must not find the log that only this machine is to write.
            earlier = self.earlier and replace(self.earlier, path=path)
            result = Run(experiment, outputs, resumed=earlier).execute(listeners)
        except Exception as error:  # even a plugin's fault must not stop the other runs
            return self.failure(error)
        unsaved = None if result.trace else result.warnings[-1]
        return Outcome(self.setting, self.seed, result, unsaved)

    def failure(self, error: Exception) -> Outcome:
        kind = "" if isinstance(error, InputError | RunError) else f"{type(error).__name__}: "
        return Outcome(self.setting, self.seed, error=f"{kind}{error}")

    def _run_in_place(self) -> _Report:
        return self.run_into(self.path), "", ""

    def _run_a_stint(self) -> _Report:
        """A remote worker may not see the sweep's folder, so it hands in its trace now and then."""
        outcome, rows = None, len(self.earlier.iterations) if self.earlier else 0
        with scratch_folder("cerun-") as folder:
            scratch = folder / "trace.json"
            with suppress(_Pause):
                seconds = max(SECONDS_BETWEEN_SAVES, rows * SECONDS_TO_SEND_A_ROW / SAVING_SHARE)
                outcome = self.run_into(scratch, [_Stint(seconds)])
            trace, log = (
                path.read_text(encoding="utf-8") if path.exists() else ""
                for path in (scratch, log_beside(scratch))
            )
            return outcome, trace, log


def _collect(
    pending: dict[Future[Reply], _Job], workers: Workers, out_of_time: Callable[[], bool]
) -> Iterator[Outcome]:
    for future in workers.first_done(pending, out_of_time):
        job = pending.pop(future)
        try:
            outcome, trace_text, log_text = job.payload.received(future.result())
            if log_text:
                append_log(log_beside(job.path), log_text)
            if trace_text:
                replace_atomically(job.path, trace_text)
        except WorkersLost:
            raise
        except Exception as lost:
            outcome = job.failure(lost)
        if outcome:
            yield outcome
        else:
            job = replace(job, earlier=_stored(job.path))
            pending[job.submit_to(workers)] = job


def _stored(path: Path) -> Trace | None:
    try:
        return read_trace(path) if path.exists() else None
    except InputError:
        return None
