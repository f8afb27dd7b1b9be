"""A progress bar on a terminal's stderr, for stages that print no rows."""

import sys
from time import perf_counter
from typing import TYPE_CHECKING, Any

from cerun.engine.steps import Step

if TYPE_CHECKING:
    from rich.progress import Progress

# Work that is over sooner than this shows no bar.
QUIET_SECONDS = 0.7


class ProgressBar:
    """A listener that appears only once the work has taken a while."""

    def __init__(self) -> None:
        self._quiet_until = perf_counter() + QUIET_SECONDS
        self._bar: Progress | None = None

    def on_step(self, step: Step[Any]) -> None:
        """Show how far a stage without iterations has come."""
        if step.done is not None:
            self._show(step.done, "final sample")

    def count(self, done: int, total: int, what: str) -> None:
        """Show how many pieces of work are done."""
        self._show(done / total, f"{done:,} of {total:,} {what}")

    def _show(self, done: float, label: str) -> None:
        if self._bar is None and sys.stderr.isatty() and perf_counter() > self._quiet_until:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.add_task(label, total=1)
            self._bar.start()
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, description=label)

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._bar:
            self._bar.stop()
