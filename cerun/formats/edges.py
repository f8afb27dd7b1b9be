"""Edge lists, from a table or from a config."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from cerun.common.wording import listing, shortened, suggestion
from cerun.engine.arrays import Array
from cerun.errors import OptionError
from cerun.formats.numbers import is_number
from cerun.formats.tables import INFINITY, read_table
from cerun.formats.text import TextFile

END_COLUMNS = {"source": ("source", "from", "tail", "u"), "target": ("target", "to", "head", "v")}

# The numbers that each edge carries, with the names that a table may give them.
Columns = Mapping[str, Sequence[str]]
MAY_BE_INFINITE = ("cost",)


def _spell_infinity(value: Any) -> Any:
    """Infinity as the text "inf", since a trace is strict JSON, which has no number for it."""
    if isinstance(value, dict):
        return {key: _spell_infinity(cell) for key, cell in value.items()}
    if isinstance(value, list):
        return [_spell_infinity(cell) for cell in value]
    return "inf" if value == math.inf else value


EdgeRows = Annotated[
    list[list[Any] | dict[str, Any]], Field(min_length=1), AfterValidator(_spell_infinity)
]


@dataclass(frozen=True, eq=False)
class Edges:
    """The names of each edge's ends, and its numbers by column, in the order written."""

    sources: list[str]
    targets: list[str]
    values: dict[str, Array]
    # Makes the error for an edge, naming where it was written.
    error: Callable[[int, str], Exception]
    # Nodes that a graph file declares, which may have no edge.
    other_nodes: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.sources)

    @cached_property
    def nodes(self) -> dict[str, int]:
        """Each node's number, in the order of first mention."""
        mentions = (name for pair in zip(self.sources, self.targets, strict=True) for name in pair)
        return {
            name: number
            for number, name in enumerate(dict.fromkeys([*mentions, *self.other_nodes]))
        }

    @cached_property
    def ends(self) -> Array:
        """The numbers of each edge's two nodes."""
        pairs = zip(self.sources, self.targets, strict=True)
        return np.array([[self.nodes[source], self.nodes[target]] for source, target in pairs])

    def node(self, name: str, key: str) -> int:
        """The number of the node that the option `key` names."""
        # YAML reads the name 01 as the number 1.
        padded = [known for known in self.nodes if known.lstrip("0") == name.lstrip("0")]
        if name not in self.nodes and len(padded) == 1 and name.isdecimal():
            return self.nodes[padded[0]]
        if name not in self.nodes:
            raise OptionError(
                key, f"the graph has no node '{name}'. {suggestion(name, self.nodes)}"
            )
        return self.nodes[name]

    def require(self, column: str, valid: Array, rule: str) -> None:
        """Refuse the first edge that is not `valid`. `rule` completes "the cost must be"."""
        if not valid.all():
            edge = int(np.argmin(valid))
            raise self.error(
                edge, f"the {column} must be {rule}, not {self.values[column][edge]:g}."
            )


def read_edges(file: TextFile, columns: Columns) -> Edges:
    """From a table whose header has both ends and all of `columns`. Only a cost may be infinite."""
    required = {**END_COLUMNS, **columns}
    table = read_table(file, required)
    found = {name: table.column(aliases) for name, aliases in required.items()}
    return Edges(
        table.texts(found["source"]),
        table.texts(found["target"]),
        {name: table.numbers(found[name], infinite=name in MAY_BE_INFINITE) for name in columns},
        lambda edge, message: file.error(table.rows[edge][0], message),
    )


def inline_edges(rows: Sequence[Any], columns: Columns) -> Edges:
    """Edges from the option `edges`: each a list in the columns' order, or a mapping by name."""
    return edges_from_rows(
        rows, columns, lambda edge, message: OptionError(f"edges.{edge}", message)
    )


def edges_from_rows(
    rows: Sequence[Any],
    columns: Columns,
    error: Callable[[int, str], Exception],
    other_nodes: Sequence[str] = (),
) -> Edges:
    """Each row is a list or a mapping. `error` makes the exception for a row, counted from 0."""
    required = {**END_COLUMNS, **columns}
    ends, numbers = [], []
    for edge, row in enumerate(rows):
        cells = _in_column_order(row, required) if isinstance(row, Mapping) else list(row)
        if len(cells) != len(required) or len(row) != len(required):
            raise error(edge, f"an edge is {listing(required)}, not {shortened(str(row))}.")
        for name, cell in zip(required, cells, strict=True):
            is_text = isinstance(cell, str | int | float) and not isinstance(cell, bool)
            if not is_text or (name in columns and _as_number(cell) is None):
                wanted = "a number" if name in columns else "a name"
                raise error(edge, f"the {name} must be {wanted}, not {shortened(repr(cell))}.")
        ends.append([str(cell) for cell in cells[:2]])
        numbers.append([_as_number(cell) for cell in cells[2:]])
    sources, targets = map(list, zip(*ends, strict=True))
    values = dict(zip(columns, np.array(numbers, dtype=float).T.copy(), strict=True))
    return Edges(sources, targets, values, error, other_nodes)


def _as_number(cell: str | float) -> float | None:
    text = str(cell).strip()
    return math.inf if text.lower() in INFINITY else float(text) if is_number(text) else None


def _in_column_order(row: Mapping[str, Any], columns: Columns) -> list[Any]:
    present = ([row[name] for name in names if name in row] for names in columns.values())
    return [cells[0] for cells in present if cells]
