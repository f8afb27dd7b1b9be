"""A model that is an external program."""

import json
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from cerun.common.programs import kill_with_children, running
from cerun.common.wording import shortened
from cerun.errors import OptionError, RunError

# Only the end of a program's output is read.
TAIL_BYTES = 2000


@dataclass(frozen=True)
class Command:
    """Run once for each candidate, which it reads as JSON on stdin. Its last line is the score."""

    arguments: Sequence[str]
    directory: Path
    timeout: float | None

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

    def files(self) -> dict[str, Path]:
        """The arguments that name files by a relative path."""
        paths = {name: self.directory / name for name in self.arguments if not os.path.isabs(name)}
        return {name: path for name, path in paths.items() if os.path.isfile(path)}

    def __call__(self, candidate: Mapping[str, Any], seed: int) -> float:
        # Files, unlike pipes, cannot fill up, or be held open by a process that the program left.
        with (
            tempfile.TemporaryFile() as stdin,
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
        ):
            stdin.write(json.dumps(candidate).encode() + b"\n")
            stdin.seek(0)
            fault = self._run(seed, stdin=stdin, stdout=stdout, stderr=stderr)
            last_line = _tail(stdout).rpartition("\n")[2]
            if fault is None:
                with suppress(ValueError):
                    return float(last_line)
                fault = f"printed '{shortened(last_line)}' on its last line, not a number"
            said = f" Its stderr ended: {complaint}" if (complaint := _tail(stderr)) else ""
            raise RunError(f"The command {fault}.{said}")

    def _run(self, seed: int, **streams: Any) -> str | None:
        """What went wrong, if anything. No process of the program's outlives this."""
        environment = os.environ | {"CERUN_SEED": str(seed % 2**31)}
        arguments, timed_out = [str(self._program), *self.arguments[1:]], threading.Event()
        with ExitStack() as stack:
            try:
                started = running(arguments, cwd=self.directory, env=environment, **streams)
                process = stack.enter_context(started)
            except OSError as error:
                return f"could not be started ({error.strerror})"

            def give_up() -> None:
                timed_out.set()
                kill_with_children(process)

            if self.timeout:
                timer = threading.Timer(min(self.timeout, threading.TIMEOUT_MAX), give_up)
                stack.callback(timer.cancel)
                timer.start()
            status = process.wait()
        if timed_out.is_set():
            return f"ran past its timeout of {self.timeout:g} s"
        return f"ended with status {status}" if status else None

    @cached_property
    def _program(self) -> str | None:
        """Its full path: Windows would look for `./prog` in our folder, not in the program's."""
        name = self.arguments[0]
        if name == "python3" and (sys.platform == "win32" or not shutil.which(name)):
            return sys.executable  # on Windows, that name opens a shop
        found = shutil.which(self.directory / name if os.path.dirname(name) else name)
        return found and os.path.abspath(found)


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - TAIL_BYTES, 0))
    return file.read().decode(errors="replace").strip()
