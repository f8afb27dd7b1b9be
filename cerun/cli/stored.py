"""The traces that a command is pointed at."""

from pathlib import Path

from cerun.cli import terminal
from cerun.errors import InputError
from cerun.traces.folders import trace_paths
from cerun.traces.trace import Trace, read_trace


def traces_in(path: Path) -> list[Trace]:
    """One that is damaged must not hide the others of its folder."""
    if not path.is_dir():
        return [read_trace(path)]
    traces = []
    for file in trace_paths(path):
        try:
            traces.append(read_trace(file))
        except InputError as error:
            terminal.warn(str(error))
    return traces
