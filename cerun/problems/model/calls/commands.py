"""A model that is an external program."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, NamedTuple

from cerun.common.programs import run_program
from cerun.engine.arrays import Array
from cerun.errors import OptionError, RunError
from cerun.formats.files.text import relative_if_possible
from cerun.problems.model.calls.decks import Decks
from cerun.problems.model.calls.outputs import Outputs
from cerun.problems.model.calls.reports import Reports
from cerun.problems.model.options import ModelOptions


class Reading(NamedTuple):
    """A call's row of outputs, and the counts of its `Reports`."""

    row: Array | float
    counts: Mapping[str, int]


@dataclass(frozen=True)
class Command:
    """Run once for each candidate, which it reads as JSON on stdin or from its decks."""

    arguments: Sequence[str]
    directory: Path
    options: ModelOptions
    outputs: Outputs
    decks: Decks | None
    # What the decks may use beside the variables.
    constants: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not os.path.isdir(self.directory):
            raise OptionError("directory", f"there is no folder {self.directory}.")
        program = self.arguments[0]
        path = self.directory / program if os.path.dirname(program) else None
        if not self._program:
            fault = "is not executable" if path and path.exists() else "was not found"
            hint = " Give each argument as an entry of its own." if " " in program else ""
            if not path and (self.directory / program).is_file():
                hint = f" Write ./{program}."
            raise OptionError("command", f"the program {path or program} {fault}.{hint}")
        stdin = self.options.stdin
        if stdin is not None and not (self.decks and self.decks.is_own(stdin)):
            raise OptionError("stdin", f"'{stdin}' is not among templates or files.")

    def files(self) -> dict[str, Path]:
        """The files of its decks, and the arguments that name files, by their relative paths."""
        decks = self.decks
        named = (a for a in self.arguments if not (os.path.isabs(a) or (decks and decks.is_own(a))))
        paths = {name: self.directory / name for name in named}
        for source in decks.sources() if decks else ():
            paths[relative_if_possible(source, self.directory)] = source
        return {name: path for name, path in paths.items() if os.path.isfile(path)}

    def folders(self) -> list[Path]:
        """The folder that it runs in, and those that its calls get a copy of."""
        return [self.directory, *(self.decks.source_folders() if self.decks else ())]

    def __call__(self, candidate: Mapping[str, Any], seed: int, is_last_try: bool) -> Reading:
        """Run the program for one candidate. Raises `RunError` if the call fails."""
        values, options = {**self.constants, **candidate}, self.options
        # Files, unlike pipes, cannot fill up, or be held open by a process that the program left.
        with (
            self.decks.folder(values) if self.decks else nullcontext(self.directory) as folder,
            self._input(candidate, folder) as stdin,
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
        ):
            reports = Reports(folder, stdout, stderr)
            try:
                self._run(seed, folder, stdin=stdin, stdout=stdout, stderr=stderr)
                reports.require_success(options.success, options.failure)
                found = reports.outputs(options.named_outputs)
                return Reading(self.outputs.of_one(found, "The command"), reports.counts)
            except RunError as error:
                message = f"{error}{reports.complaint(options.report_files, str(error))}"
                kept = self._keep(reports, message) if is_last_try else ""
                raise RunError(message + kept) from None

    def _keep(self, reports: Reports, message: str) -> str:
        """Keep a failed call's folder. Returns what its message should add."""
        if not self.decks:
            return ""
        _save(reports, message)
        ends_run = self.options.on_failure == "stop"
        kept = self.decks.failed_calls.keep(reports.folder, ends_run)
        # Which of several calls are the first few is known only once workers have reported.
        return f" Its folder is kept as {kept}." if kept and ends_run else ""

    def _input(self, candidate: Mapping[str, Any], folder: Path) -> IO[bytes]:
        if self.options.stdin and self.decks:
            return (folder / self.decks.as_seen_from_folder(self.options.stdin)).open("rb")
        file = tempfile.TemporaryFile()  # noqa: SIM115
        file.write(json.dumps(candidate).encode() + b"\n")
        file.seek(0)
        return file

    def _run(self, seed: int, folder: Path, **streams: Any) -> None:
        """No process of the program's outlives this."""
        environment = os.environ | {"CERUN_SEED": str(seed % 2**31), "PWD": str(folder)}
        # A program that is a template itself runs as it was filled in.
        arguments = [str(folder / self._command_line[0]), *self._command_line[1:]]
        timeout = self.options.timeout
        try:
            status = run_program(arguments, environment, timeout, cwd=folder, **streams)
        except OSError as error:
            raise RunError(f"The command could not be started ({error.strerror}).") from None
        if status is None:
            raise RunError(f"The command ran past its timeout of {timeout:g} s.")
        if status:
            ending = f"ended with status {status}" if status > 0 else f"died of signal {-status}"
            raise RunError(f"The command {ending}.")

    @cached_property
    def _command_line(self) -> list[str]:
        program, *rest = self.arguments
        if not self.decks:
            return [str(self._program), *rest]
        seen = self.decks.as_seen_from_folder
        return [
            seen(program) if self.decks.is_own(program) else str(self._program),
            *map(seen, rest),
        ]

    @cached_property
    def _program(self) -> str | None:
        """Its full path: Windows would look for `./prog` in our folder, not in the program's."""
        name = self.arguments[0]
        if name == "python3" and (sys.platform == "win32" or not shutil.which(name)):
            return sys.executable  # on Windows, that name opens the Microsoft Store
        found = shutil.which(self.directory / name if os.path.dirname(name) else name)
        return found and os.path.abspath(found)


def _save(reports: Reports, message: str) -> None:
    """Put what a failed call printed, and why it failed, into its folder."""
    with suppress(OSError):
        (reports.folder / "cerun-failure.txt").write_text(message + "\n", encoding="utf-8")
        for name, stream in ("stdout", reports.stdout), ("stderr", reports.stderr):
            stream.seek(0)
            with (reports.folder / f"cerun-{name}.txt").open("wb") as file:
                shutil.copyfileobj(stream, file)
