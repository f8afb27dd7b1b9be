"""Starts other programs so that none of their processes is left behind."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

_running: "set[subprocess.Popen[Any]]" = set()


@contextmanager
def running(arguments: Sequence[str], **options: Any) -> "Iterator[subprocess.Popen[Any]]":
    """A program in a group of its own, which is killed at the end of the block."""
    process = subprocess.Popen(arguments, start_new_session=True, **options)
    _running.add(process)
    try:
        yield process
    finally:
        kill_with_children(process)
        process.wait()
        _running.discard(process)


def kill_with_children(process: "subprocess.Popen[Any]") -> None:
    """On Windows, children can be found only while their parent lives."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:
        command = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
        with suppress(OSError):
            subprocess.run(command, capture_output=True, check=False)
        process.kill()


def kill_all_running() -> None:
    """For a process that is about to end without unwinding."""
    for process in list(_running):
        kill_with_children(process)
