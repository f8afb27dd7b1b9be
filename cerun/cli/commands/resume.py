"""`cerun resume`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cerun.cli.commands.run import Flags, run_and_print
from cerun.cli.commands.show import traces_in
from cerun.cli.commands.sweep import run_sweep
from cerun.cli.exits import Status
from cerun.cli.output import terminal
from cerun.errors import InputError
from cerun.runner.experiment import experiment_of
from cerun.runner.run import OutputFiles
from cerun.sweeps.plan import SweepPlan
from cerun.traces.storage import is_sweep
from cerun.traces.trace import Trace, read_trace


def resume_stored(
    path: Path, overrides: Sequence[str], outputs: OutputFiles, flags: Flags
) -> Status:
    """Go on with a trace, a sweep, or each trace of a folder. The status is the worst one."""
    if not path.is_dir():
        return _resume_trace(read_trace(path), overrides, outputs, flags)
    if outputs.trace or outputs.log or (overrides and is_sweep(path)):
        raise InputError("A folder is resumed in place, and a sweep with its own settings.")
    if is_sweep(path):
        return run_sweep(SweepPlan.read(path), flags)
    waiting = [trace for trace in traces_in(path) if overrides or not trace.is_finished]
    if not waiting:
        terminal.warn(f"Every run in {path} has finished.")
    worst = Status.ANSWER
    for trace in waiting:
        worst = max(worst, _resume_trace(trace, overrides, outputs, flags))
        if worst >= Status.INTERRUPTED:
            break
    return worst


def _resume_trace(
    trace: Trace, overrides: Sequence[str], outputs: OutputFiles, flags: Flags
) -> Status:
    with terminal.prints_diverted():
        experiment = experiment_of(trace, overrides)
    outputs = replace(outputs, trace=outputs.trace or trace.path)
    return run_and_print(experiment, outputs, flags, resumed=trace)
