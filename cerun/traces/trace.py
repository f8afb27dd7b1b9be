"""A trace, read back."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cerun.common import limits
from cerun.engine.contracts.problem import Counts
from cerun.errors import InputError
from cerun.formats.files.text import TextFile, read_text, shown
from cerun.result import Result, stored_result
from cerun.traces.migrations import FORMAT_VERSION, migrated

UNFINISHED_REASONS = ("interrupted", "failed", "callback")


@dataclass(frozen=True)
class Trace:
    """A stored run, in today's format."""

    path: Path
    command: str
    config: dict[str, Any]
    # The problem's description, goal and labels, so that showing a trace needs no instance.
    about: dict[str, Any]
    digests: dict[str, str]
    iterations: list[dict[str, Any]]
    result: Result | None
    # The checkpoint, still encoded. None stands for the start.
    state: Any
    # The run has gone on since its result, and has no newer one.
    result_is_earlier: bool = False
    # The log of its calls, if that is not in its usual place.
    log: Path | None = None
    # How that log begins, by which it is known if it has been renamed.
    first_call: str | None = None
    # What its calls have counted, and the keys that the user set to no effect.
    counts: Counts = field(default_factory=dict)
    idle_keys: Sequence[str] = ()
    # As plain data. A trace of format 1 or 2 has none.
    plan: dict[str, Any] = field(default_factory=dict)

    @property
    def is_finished(self) -> bool:
        """Whether it ran to an end of its own."""
        has_ended = self.result is not None and self.result.stop_reason not in UNFINISHED_REASONS
        return has_ended and not self.result_is_earlier


def is_trace(file: TextFile) -> bool:
    """Tells a trace from a config, without parsing it."""
    return file.text.lstrip().startswith("{") and '"format_version"' in file.text


def versioned_data(file: TextFile, kind: str) -> dict[str, Any]:
    """The JSON of a trace or a sweep, migrated to today's format."""
    try:
        data = json.loads(file.text)
        version = data["format_version"]
        if version in range(1, FORMAT_VERSION + 1):
            return migrated(data, kind)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{shown(file.path)} is no cerun {kind}, or is damaged.") from None
    raise InputError(f"{shown(file.path)} has format version {version}. It needs a newer cerun.")


def read_trace(path: Path) -> Trace:
    """From its path."""
    return parse_trace(read_text(path, limits.TRACE_BYTES))


def parse_trace(file: TextFile) -> Trace:
    """From a file that has been read."""
    data = versioned_data(file, "trace")
    try:
        return Trace(
            file.path,
            data["command"],
            config=dict(data["config"]),
            about=dict(data["about"]),
            digests=dict(data["files_sha256"]),
            iterations=list(data["iterations"]),
            result=data["result"] and stored_result(data["result"]),
            state=data["state"],
            result_is_earlier=bool(data.get("result_is_earlier")),
            log=file.path.parent / data["log"] if "log" in data else None,
            first_call=data.get("first_call"),
            counts={k: (int(a), int(b)) for k, (a, b) in dict(data.get("counts", {})).items()},
            idle_keys=list(data.get("idle_keys", ())),
            plan=dict(data.get("plan", {})),
        )
    except (KeyError, TypeError, ValueError) as error:
        message = f"is no cerun trace, or is damaged ({error})."
        raise InputError(f"{shown(file.path)} {message}") from None
