"""The plan of a run, as a value that can be printed, stored and followed."""

from dataclasses import asdict, dataclass
from typing import Any

from cerun.common.wording import counted


@dataclass(frozen=True)
class Part:
    """One part of a run, such as its levels or its final sample."""

    name: str
    # What it does with its calls, in words.
    words: str
    # The most calls that it may take, where that is known before the run.
    most_calls: int | None = None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Which method runs, why, and how the calls are divided."""

    # The method, in one line.
    name: str
    reasons: tuple[str, ...]
    parts: tuple[Part, ...]
    # A warning where the settings leave the method too little room in the budget.
    caution: str | None = None

    def as_data(self) -> dict[str, Any]:
        """What a trace keeps of it."""
        return {"name": self.name, "reasons": [*self.reasons], "parts": [*map(asdict, self.parts)]}


def too_little_room(size: int, budget: int, count: int, noun: str) -> str:
    """The warning for a budget that has room for only `count` iterations or levels."""
    return (
        f"With N = {size:,}, a budget of {budget:,} leaves room for {counted(count, noun)}, which "
        "is seldom enough. Raise stop.max_evaluations."
    )
