"""A run that has been made, built again to be looked at."""

from collections.abc import Mapping
from typing import Any

from cerun.engine.arrays import Parameters
from cerun.engine.contracts.options import is_name_of_live
from cerun.runner.documents import document_of
from cerun.runner.experiment import Experiment, resolve
from cerun.runner.run import Run
from cerun.traces.trace import Trace


def scored_elsewhere(**variables: Any) -> float:
    """Stands in for a model's function, where that is the caller's or is gone."""
    raise AssertionError("this model is scored elsewhere")


def experiment_to_view(trace: Trace, live: Mapping[str, Any]) -> Experiment:
    """A stored run's experiment, to be drawn or read but not run.

    `live` has the problem's options that were Python objects, if they are still there.
    """
    document = document_of(trace)
    problem = document.data["problem"]
    problem |= {key: scored_elsewhere for key, value in problem.items() if is_name_of_live(value)}
    problem |= live
    experiment = resolve(document, trace.command)
    experiment.require_unchanged_files()
    return experiment


def last_parameters(experiment: Experiment, state: Any, trace: Trace) -> Parameters | None:
    """The sampler's parameters in a state, or else in the trace's checkpoint.

    They are None if no sampler drew the answer.
    """
    run = Run(experiment, resumed=trace)
    return run.task.parameters(run.spent if state is None else state)
