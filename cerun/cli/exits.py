"""How the program ends: an exit status, and never a traceback for an expected error."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

from cerun.cli.output import terminal
from cerun.errors import InputError, RunError


class Status(IntEnum):
    """The exit statuses that the manual lists."""

    ANSWER = 0
    FAILED = 1
    BAD_INPUT = 2
    NO_ANSWER = 3
    INTERRUPTED = 130
    CLOSED_PIPE = 141


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Around the whole program: an expected error becomes a message and a status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Under nohup the signal is ignored, and must stay so.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, _hang_up)
    terminal.tolerate_any_text()
    terminal.show_notices()
    try:
        yield
    except (InputError, RunError, MemoryError) as error:
        if os.environ.get("CERUN_DEBUG"):
            raise
        terminal.complain("error", _message(error))
        sys.exit(Status.BAD_INPUT if isinstance(error, InputError) else Status.FAILED)
    except KeyboardInterrupt:
        sys.exit(Status.INTERRUPTED)


def _hang_up(number: int, frame: object) -> None:
    """As Ctrl-C, but the terminal may be gone, and the shell sends the signal a second time."""
    signal.signal(number, lambda *_: None)
    for descriptor in 1, 2:
        try:
            os.write(descriptor, b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    raise KeyboardInterrupt


def _message(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Lower N."
    return str(error)


def leave_closed_pipe() -> Status:
    """Write no more to a reader that has gone."""
    # Python flushes stdout once more as it exits, and would complain.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return Status.CLOSED_PIPE
