"""Warnings that come up while a config and its files are read, on their way to the result."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("cautions", default=None)


def caution(message: str) -> None:
    """Say what was assumed about the input. Each message is kept once."""
    if (messages := _collected.get()) is not None and message not in messages:
        messages.append(message)


@contextmanager
def collecting_cautions() -> Iterator[list[str]]:
    """A list that gets every caution from within the block."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
