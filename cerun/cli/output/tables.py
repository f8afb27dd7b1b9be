"""Tables of texts."""

import sys
from collections.abc import Iterable

from rich.console import Console
from rich.table import Table

from cerun.cli.output import terminal


def print_table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    """Fitted to a terminal's width, with the first column in colour."""
    table = Table(*header, box=None, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    table.columns[0].style = "cyan"
    cells = [[*map(terminal.harmless, row)] for row in rows]
    # Rich would sooner break a name in the first column than a figure or a heading.
    longest = max((len(word) for row in cells for word in row[0].split()), default=0)
    table.columns[0].min_width = min(longest, 30)
    for row in cells:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else 10_000  # a pipe gets each row on one line
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    with console.capture() as capture:
        console.print(table)
    terminal.say("".join(f"{line.rstrip()}\n" for line in capture.get().splitlines()))
