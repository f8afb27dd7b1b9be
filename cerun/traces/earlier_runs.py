"""Moves an earlier run's trace and log out of the way of a run that is given the same paths."""

import json
import logging
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from glob import escape
from itertools import count
from pathlib import Path

from cerun.common.wording import listing
from cerun.errors import InputError
from cerun.formats.files.text import shown
from cerun.traces.call_log import SUFFIX, first_call_in, log_beside
from cerun.traces.storage import are_one, replace_atomically
from cerun.traces.trace import Trace

# A trace names its format, and any log in an unusual place, within its first lines.
_FORMAT_LINE, _LOG_LINE, _RESULT_LINE = ' "format_version": ', ' "log": ', ' "result": '


@dataclass(frozen=True)
class SpareTrace:
    """An earlier trace without a log, which is kept only until the new run has an answer."""

    path: Path

    def settle(self, is_replaced: bool) -> None:
        """Remove it if the new run has replaced it, and otherwise say where it is."""
        if is_replaced:
            with suppress(OSError):
                self.path.unlink()
        else:
            _say_kept([self.path])


def set_aside(trace: Path | None, log: Path | None, continued: Path | None) -> SpareTrace | None:
    """Free a new run's paths: `run.json` becomes `run.1.json`, and its log `run.1.calls.csv`.

    `continued` is a log that the run goes on with, and which therefore stays.
    """
    kept, spare = [], None
    try:
        if trace and _has_content(trace):
            is_trace, own_log = _read_head(trace)
            # A log elsewhere can stay, since the trace that is moved still names it.
            is_in_the_way = own_log is None or are_one(own_log, log)
            old_log = own_log or log_beside(trace)
            kept.append(_moved(trace, name := _free_name(trace)))
            if is_in_the_way and _has_content(old_log) and not are_one(old_log, continued):
                kept.append(_moved(old_log, log_beside(name)))
                if own_log:
                    _forget_log(name)
            elif is_trace and not own_log:
                spare = SpareTrace(kept.pop())
        # A fresh trace must never stand beside the calls of another run.
        for path in filter(None, [log, trace and log_beside(trace)]):
            if _has_content(path) and not are_one(path, continued):
                kept.append(_moved(path, _free_name(path)))
    except OSError as error:
        raise InputError(
            f"An earlier run's file {error.filename} is in the way, and cannot be renamed "
            f"({error.strerror}). Choose another place for this run."
        ) from None
    if kept:
        _say_kept(kept)
    return spare


def log_of(trace: Trace) -> Path:
    """Where a trace's log is now. A later run with the same `--log` may have set it aside."""
    path = trace.log or log_beside(trace.path)
    if not trace.first_call or first_call_in(path) == trace.first_call:
        return path
    stem, suffix = _split(path)
    moved = path.parent.glob(f"{escape(stem)}.*{escape(suffix)}")
    return next((other for other in moved if first_call_in(other) == trace.first_call), path)


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _read_head(path: Path) -> tuple[bool, Path | None]:
    """Whether the file is a trace as cerun wrote it, and the log that it names, if any."""
    with path.open(encoding="utf-8", errors="replace") as file:
        if file.readline(3) != "{\n" or not file.readline(100).startswith(_FORMAT_LINE):
            return False, None
        line = next((line for line in file if line.startswith((_LOG_LINE, _RESULT_LINE))), "")
    if line.startswith(_LOG_LINE):
        with suppress(ValueError):
            return True, path.parent / json.loads(line.removeprefix(_LOG_LINE).rstrip(",\n"))
    return True, None


def _forget_log(trace: Path) -> None:
    """Its log now lies beside it, where a trace need not name it."""
    lines = trace.read_text(encoding="utf-8").splitlines(keepends=True)
    replace_atomically(trace, "".join(line for line in lines if not line.startswith(_LOG_LINE)))


def _free_name(path: Path) -> Path:
    """With the first number under which there is neither a trace nor a log."""
    own, suffix = _split(path)
    stems = (f"{own}.{number}" for number in count(1))
    free = next(
        stem
        for stem in stems
        if not any(os.path.lexists(path.with_name(stem + end)) for end in (suffix, SUFFIX, ".json"))
    )
    return path.with_name(free + suffix)


def _split(path: Path) -> tuple[str, str]:
    suffix = SUFFIX if path.name.endswith(SUFFIX) else path.suffix or ".json"
    return path.name.removesuffix(suffix), suffix


def _moved(path: Path, target: Path) -> Path:
    # Of a link, the file that it leads to moves, and the new run writes through the link.
    shutil.move(os.path.realpath(path), target)
    return target.absolute()


def _say_kept(paths: list[Path]) -> None:
    names = listing(map(shown, paths))
    logging.getLogger("cerun").warning(f"What an earlier run wrote here is kept as {names}.")
