"""Runs what a sweep still lacks, here or on workers."""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from cerun.errors import InputError, RunError
from cerun.parallel.workers import Workers
from cerun.result import Result
from cerun.runner.experiment import Experiment
from cerun.runner.remote.payload import Payload
from cerun.runner.run import Outputs, Run
from cerun.sweep.plan import Plan
from cerun.traces.storage import replace_atomically
from cerun.traces.trace import Trace, read_trace


@dataclass(frozen=True)
class Outcome:
    """How one run ended. `setting` is a position in the plan."""

    setting: int
    seed: int
    result: Result | None = None
    error: str | None = None


def stored_outcomes(plan: Plan) -> list[Outcome]:
    """An outcome for each run that has finished or failed."""
    outcomes = []
    for setting, seed, path in plan.runs():
        trace = _stored(path)
        if trace and trace.is_finished:
            outcomes.append(Outcome(setting, seed, trace.result))
        elif trace and trace.result and trace.result.stop_reason == "failed":
            outcomes.append(Outcome(setting, seed, error=trace.result.warnings[-1]))
    return outcomes


def run_missing(plan: Plan, done: list[Outcome], workers: Workers | None) -> Iterator[Outcome]:
    """Outcomes as they come. A run that was interrupted goes on from its trace."""
    is_remote = workers is not None and not workers.are_local

    @lru_cache(maxsize=1)
    def source_of(setting: int) -> Callable[[], Experiment]:
        experiment = plan.experiment(setting)
        return Payload.of(experiment, is_remote).unpack if workers else lambda: experiment

    finished = {(outcome.setting, outcome.seed) for outcome in done}
    jobs = (
        _Job(source_of(setting), setting, seed, path, _stored(path))
        for setting, seed, path in plan.runs()
        if (setting, seed) not in finished
    )
    if workers is None:
        yield from (job.run_into(job.path) for job in jobs)
        return
    pending: dict[Future[tuple[Outcome, str]], _Job] = {}
    for job in jobs:
        pending[workers.submit(job.run_on_worker, is_remote)] = job
        while len(pending) > 2 * workers.count:
            yield from _collect(pending)
    while pending:
        yield from _collect(pending)


@dataclass(frozen=True)
class _Job:
    source: Callable[[], Experiment]
    setting: int
    seed: int
    path: Path
    earlier: Trace | None

    def run_into(self, path: Path) -> Outcome:
        try:
            experiment, outputs = self.source().with_seed(self.seed), Outputs(path, self.path)
            result = Run(experiment, outputs, resumed=self.earlier).execute()
        except Exception as error:  # even a plugin's fault must not stop the other runs
            return self.failure(error)
        unsaved = None if result.trace else result.warnings[-1]
        return Outcome(self.setting, self.seed, result, unsaved)

    def run_on_worker(self, is_remote: bool) -> tuple[Outcome, str]:
        """A remote worker may not see the sweep's folder, so its trace comes back as text."""
        if not is_remote:
            return self.run_into(self.path), ""
        with tempfile.TemporaryDirectory() as folder:
            outcome = self.run_into(scratch := Path(folder) / "trace.json")
            return outcome, scratch.read_text(encoding="utf-8") if scratch.exists() else ""

    def failure(self, error: Exception) -> Outcome:
        kind = "" if isinstance(error, InputError | RunError) else f"{type(error).__name__}: "
        return Outcome(self.setting, self.seed, error=f"{kind}{error}")


def _collect(pending: dict[Future[tuple[Outcome, str]], _Job]) -> Iterator[Outcome]:
    for future in wait(pending, return_when=FIRST_COMPLETED).done:
        job = pending.pop(future)
        try:
            outcome, trace_text = future.result()
            if trace_text:
                replace_atomically(job.path, trace_text)
        except Exception as lost:
            outcome = job.failure(lost)
        yield outcome


def _stored(path: Path) -> Trace | None:
    try:
        return read_trace(path) if path.exists() else None
    except InputError:
        return None
