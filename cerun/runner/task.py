"""What the runner needs from each kind of run."""

from collections.abc import Iterator
from typing import Any, Protocol

from cerun.engine.progress import Step
from cerun.engine.sampling import Sampling
from cerun.result import Result
from cerun.runner.experiment import Experiment


class Loop(Protocol):
    @property
    def sampling(self) -> Sampling: ...

    def start(self) -> Any: ...

    def steps(self, state: Any) -> Iterator[Step[Any]]: ...

    def stop_reason(self, state: Any) -> str | None: ...


class Task(Protocol):
    """An engine loop set up from a config, and the reading of its state as a result."""

    @property
    def loop(self) -> Loop: ...

    @property
    def cautions(self) -> list[str]:
        """Warnings that are known before the run."""

    def result(self, state: Any, stop_reason: str) -> Result: ...


def run_fields(experiment: Experiment, state: Any, stop_reason: str) -> dict[str, Any]:
    """The fields of a result that every kind of run fills in alike."""
    counts = ("iterations", "evaluations", "failures", "seconds")
    fields = {"command": experiment.command, "seed": experiment.seed, "stop_reason": stop_reason}
    return fields | {name: getattr(state, name) for name in counts}
