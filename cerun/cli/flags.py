"""The flags that every command that runs something has."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flags:
    as_json: bool
    quiet: bool
    workers: int | None
    scheduler: str | None
