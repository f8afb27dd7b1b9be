"""The streamed table of iterations."""

from collections.abc import Mapping
from typing import Any

from cerun.cli.output import terminal
from cerun.cli.output.numbers import show_number
from cerun.engine.steps import Step


def _line(t: str, gamma: str, best: str, d_t: str) -> str:
    return f"{t:>5} {gamma:>15} {best:>15} {d_t:>10}"


class IterationTable:
    def __init__(self) -> None:
        self._descent: int | None = None

    def on_step(self, step: Step[Any]) -> None:
        if step.record:
            self.add(vars(step.record))

    def add(self, row: Mapping[str, Any]) -> None:
        if self._descent is None:
            terminal.say("\n" + terminal.styled(_line("t", "gamma", "best", "d_t"), bold=True))
        elif row["descent"] != self._descent:
            terminal.say(terminal.styled(f"{'':5} restart {row['descent']}", dim=True))
        self._descent = row["descent"]
        gamma, best = show_number(row["gamma"]), show_number(row["best"])
        terminal.say(_line(str(row["t"]), gamma, best, f"{row['d_t']:#.4g}"))
