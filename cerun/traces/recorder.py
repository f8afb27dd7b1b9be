"""Listens to a run and keeps its trace up to date."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from cerun.common.version import __version__
from cerun.engine.contracts.problem import Counts
from cerun.engine.steps import Step
from cerun.result import Result
from cerun.traces.call_log import first_call_in
from cerun.traces.codec import encode
from cerun.traces.history import Thinning, row_of
from cerun.traces.migrations import FORMAT_VERSION
from cerun.traces.storage import replace_atomically

SECONDS_BETWEEN_SAVES = 1.0
# Saves grow further apart as they grow slower, so that they take at most this share of a run.
SAVING_SHARE = 0.03


class TraceRecorder:
    """A listener that saves about once a second, and at the end."""

    def __init__(
        self,
        path: Path,
        known_as: Path,
        head: Mapping[str, Any],
        digests: Mapping[str, str],
        state: object,
        earlier_rows: Sequence[dict[str, Any]],
        earlier_answer: Result | None = None,
    ) -> None:
        """It is written to `path`, and results and messages call it `known_as`.

        An `earlier_answer`, of the run that is resumed, stays until there is a new one.
        """
        self._earlier_answer = earlier_answer if _is_answer(earlier_answer) else None
        self._known_as = known_as
        self._path = path.absolute()  # a user's model may change the working directory
        self._head: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "versions": {"cerun": __version__, "numpy": np.__version__},
            **head,
            "instance_sha256": digests.get("problem.instance"),
            "files_sha256": digests,
        }
        # Each iteration is turned into text once, however often the trace is saved.
        self._rows = [_dumps(row) for row in earlier_rows]
        self._thinning = Thinning(earlier_rows)
        self._state = state
        self._next_save = 0.0

    def open(self) -> None:
        """Save before the first iteration, which may be long."""
        self._save_if_due()

    def note_counts(self, counts: Counts) -> None:
        """Save new counts at once. A resume takes calls from the log, which has no counts."""
        self._head["counts"], self._next_save = counts, 0.0
        self._save_if_due()

    def on_step(self, step: Step[Any]) -> None:
        """Keep the step's iteration, and its state as the checkpoint unless it is provisional."""
        if step.record:
            self._rows.append(_dumps(row_of(self._thinning(step.record))))
        if not step.provisional:
            self._state = step.state
        self._save_if_due()

    def _save_if_due(self) -> None:
        if (started := perf_counter()) >= self._next_save:
            with suppress(OSError):  # the run goes on; the last save reports a lasting fault
                self._save(None)
            took = perf_counter() - started
            self._next_save = started + max(SECONDS_BETWEEN_SAVES, took / SAVING_SHARE)

    def close(self, result: Result) -> Result:
        """Save for the last time. The result comes back with the trace's path, or a warning."""
        if self._earlier_answer and not _is_answer(result):
            kept = (
                f"The trace keeps the answer from before the resume: `cerun show {self._known_as}`."
            )
            result = replace(result, warnings=[kept, *result.warnings])
        traced = replace(result, trace=str(self._known_as))
        try:
            self._save(traced)
        except OSError as error:
            warning = f"The trace could not be written to {self._known_as} ({error.strerror})."
            return replace(result, warnings=[*result.warnings, warning])
        return traced

    def _save(self, result: Result | None) -> None:
        if "log" in self._head and not self._head.get("first_call"):
            self._head["first_call"] = first_call_in(self._path.parent / self._head["log"])
        parts = {key: _dumps(value) for key, value in self._head.items()}
        if self._earlier_answer and not _is_answer(result):
            result, parts["result_is_earlier"] = self._earlier_answer, "true"
        parts["result"] = _dumps(result and result.to_dict())
        parts["iterations"] = "[\n  " + ",\n  ".join(self._rows) + "\n ]"
        parts["state"] = _dumps(encode(self._state))
        body = ",\n".join(f' "{key}": {text}' for key, text in parts.items())
        replace_atomically(self._path, f"{{\n{body}\n}}\n")


def _is_answer(result: Result | None) -> bool:
    """A noisy search that was interrupted has a solution, but no value to go with it."""
    return result is not None and result.found and getattr(result, "best_value", 0) is not None


def _dumps(value: Any) -> str:
    return json.dumps(value, allow_nan=False)
