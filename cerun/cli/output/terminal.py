"""Text on its way to a person: styled on a terminal, plain in a pipe, and never taken as markup."""

import io
import logging
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable
from contextlib import AbstractContextManager, redirect_stdout
from typing import Any, TextIO

import typer

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
LABEL_GAP = 2


def tolerate_any_text() -> None:
    """Escape what the terminal's encoding lacks, rather than fail on it."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def harmless(text: str) -> str:
    """Text from a user's file cannot move the cursor or change the colours."""
    return _CONTROLS.sub(lambda control: repr(control[0])[1:-1], text)


def styled(text: str, stream: TextIO | None = None, **style: Any) -> str:
    """With colours or weight, if the stream is a terminal that wants them."""
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return typer.style(text, **style) if (stream or sys.stdout).isatty() and not plain else text


def say(line: str = "") -> None:
    """Print to stdout at once, so that a pipe sees it too."""
    print(line, flush=True)


def complain(kind: str, message: str) -> None:
    """Print an error or a warning to stderr, as one paragraph."""
    label = styled(f"{kind}:", sys.stderr, fg="red" if kind == "error" else "yellow", bold=True)
    print(label, harmless(" ".join(message.splitlines())), file=sys.stderr, flush=True)


def warn(*warnings: str) -> None:
    """Print each warning to stderr."""
    for warning in warnings:
        complain("warning", warning)


def prints_diverted() -> AbstractContextManager[object]:
    """What a user's own code prints must not get into the answer."""
    return redirect_stdout(sys.stderr)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(
            styled(harmless(" ".join(record.getMessage().splitlines())), sys.stderr, dim=True),
            file=sys.stderr,
            flush=True,
        )


def show_notices() -> None:
    """Print what the package logs, such as that it is compiling."""
    logger = logging.getLogger("cerun")
    logger.setLevel(logging.INFO)
    logger.handlers, logger.propagate = [_Notices()], False


def say_labelled(rows: Iterable[tuple[str, str]], stress_first: bool = False) -> None:
    """Labels in one column and texts in another. Only a terminal has its lines wrapped."""
    rows = [(harmless(label), harmless(text)) for label, text in rows]
    indent = max(len(label) for label, _ in rows) + LABEL_GAP
    room = max(shutil.get_terminal_size().columns - indent, 20)
    for position, (label, text) in enumerate(rows):
        lines = text.split("\n")
        if sys.stdout.isatty() and len(lines) == 1:
            lines = textwrap.wrap(text, room, break_long_words=False, break_on_hyphens=False)
        body = f"\n{' ' * indent}".join(lines)
        stressed = stress_first and position == 0
        say(
            styled(label.ljust(indent), fg="cyan") + (styled(body, bold=True) if stressed else body)
        )
