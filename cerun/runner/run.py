"""Drives a loop to its end, telling listeners of each step."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from cerun.config.settings import SearchSettings
from cerun.engine.codec import decode
from cerun.engine.progress import Step
from cerun.errors import InputError
from cerun.parallel.workers import Workers
from cerun.result import Result, SolveResult
from cerun.runner.experiment import Experiment
from cerun.runner.task import Loop, Task
from cerun.traces.recorder import TraceRecorder
from cerun.traces.storage import claim_trace_path, replace_atomically, require_writable
from cerun.traces.trace import Trace


class Listener(Protocol):
    def on_step(self, step: Step[Any]) -> None: ...


class Run:
    """A checked experiment. Making one refuses bad input; only `execute` does any work."""

    def __init__(self, experiment: Experiment, resumed: Trace | None = None) -> None:
        self.experiment = experiment
        with experiment.document.blaming():
            self.task = _task_for(experiment)
        # Set however the run ends, so that an interrupted one still has an answer.
        self.result: Result | None = None
        self._state = self.task.loop.start()
        self._earlier_rows: list[dict[str, Any]] = []
        self._recorder: TraceRecorder | None = None
        self._solution_path: Path | None = None
        self._files_in_use = [*experiment.files.values()]
        if resumed:
            self._take_up(resumed)
        elif experiment.document.path:
            self._files_in_use.append(experiment.document.path)

    def _take_up(self, trace: Trace) -> None:
        try:
            self._state = decode(type(self._state), trace.state)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(f"The state in {trace.path} is damaged.") from None
        self._earlier_rows = trace.iterations[: self._state.iterations]

    def write_solution_to(self, path: Path) -> None:
        if self.experiment.command != "solve":
            raise InputError("Only `cerun solve` has a solution to write.")
        require_writable(path, self._files_in_use, "solution", "--solution")
        self._solution_path = path.absolute()
        self._files_in_use.append(path)

    def record_to(self, out: str | Path, known_as: Path | None = None) -> None:
        """Keep a trace in the file `out` or, if that is a folder, in a new file there.

        A trace that is to be moved names `known_as` as its place.
        """
        experiment = self.experiment
        if path := claim_trace_path(out, experiment.name, self._files_in_use):
            head = {key: getattr(experiment, key) for key in ("command", "config", "about")}
            self._recorder = TraceRecorder(
                path, known_as or path, head, experiment.digests, self._state, self._earlier_rows
            )

    def execute(self, listeners: Sequence[Listener] = (), workers: Workers | None = None) -> Result:
        if workers is None:
            return self._drive(self.task.loop, listeners)
        from cerun.runner.remote import on_workers

        loop: Any = self.task.loop
        with on_workers(loop.sampling, self.experiment, workers) as sampling:
            return self._drive(replace(loop, sampling=sampling), listeners)

    def _drive(self, loop: Loop, listeners: Sequence[Listener]) -> Result:
        state, everyone = self._state, [*filter(None, [self._recorder]), *listeners]
        try:
            if self._recorder:
                self._recorder.open()
            for step in loop.steps(state):
                state = step.state
                for listener in everyone:
                    listener.on_step(step)
        except (KeyboardInterrupt, BrokenPipeError):
            self._finish(state, "interrupted")
            raise
        except Exception as error:
            self._finish(state, "failed", str(error))
            raise
        reason = loop.stop_reason(state)
        assert reason is not None
        return self._finish(state, reason)

    def _finish(self, state: Any, stop_reason: str, *causes: str) -> Result:
        result = self.task.result(state, stop_reason)
        warnings = [*result.warnings, *self._write_solution(result), *causes]
        result = replace(result, warnings=warnings)
        self.result = self._recorder.close(result) if self._recorder else result
        return self.result

    def _write_solution(self, result: Result) -> list[str]:
        """Any warning that comes of it."""
        if not (self._solution_path and isinstance(result, SolveResult)):
            return []
        if not result.found or result.best_value is None:
            return [f"There is no answer to write, so {self._solution_path} was left as it was."]
        text = self.experiment.problem.solution_file(result.best_solution, result.best_value)
        try:
            replace_atomically(self._solution_path, text)
        except OSError as error:
            return [f"The solution could not be written ({error.strerror})."]
        return []


def _task_for(experiment: Experiment) -> Task:
    settings = experiment.settings
    if isinstance(settings, SearchSettings):
        from cerun.runner.solving import Solving

        return Solving(experiment, settings)
    from cerun.runner.estimating import Estimating

    return Estimating(experiment, settings)
