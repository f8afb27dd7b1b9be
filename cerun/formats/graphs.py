"""Weighted graphs: rudy's format (Gset, Biq Mac), a matrix, a table of edges, GraphML or GML."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cerun.common import limits
from cerun.engine.arrays import Array
from cerun.formats.edges import END_COLUMNS, Edges, read_edges
from cerun.formats.graph_files import is_graph_file, read_graph_file
from cerun.formats.grids import read_grid, square_matrix
from cerun.formats.numbers import Numbers
from cerun.formats.tables import find_table
from cerun.formats.text import TextFile

WEIGHT = {"weight": ("weight", "w", "value", "cost", "capacity")}


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph. `ends` has a row an edge, with nodes counted from 0."""

    size: int
    ends: Array
    weights: Array
    names: list[str] | None = None


def read_graph(file: TextFile) -> Graph:
    """The format is told by the content. Where no weights are given, each edge weighs 1."""
    if is_graph_file(file):
        return from_edges(read_graph_file(file, WEIGHT, may_be_plain=True))
    if table := find_table(file, END_COLUMNS):
        # A column of numbers under another name must not pass for a graph without weights.
        ends = {table.find(aliases) for aliases in END_COLUMNS.values()}
        others = set(range(len(table.header))) - ends
        weighted = not all(map(table.is_prose, others)) or table.find(WEIGHT["weight"]) is not None
        return from_edges(read_edges(file, WEIGHT if weighted else {}))
    lines = [(number, line) for number, line in file.lines() if line[0] not in "#%"]
    if lines and _is_rudy([line.split() for _, line in lines[:3]]):
        return _read_rudy(Numbers(file, lines[:1]), Numbers(file, lines[1:]))
    grid = read_grid(file)
    if not grid.is_square and grid.values.shape[1] in (2, 3):
        raise file.error(
            grid.lines[0],
            "a list of edges needs the header source,target,weight, or 'NODES EDGES'.",
        )
    matrix, names = square_matrix(file, grid)
    return from_matrix(matrix, lambda row, message: file.error(grid.lines[row], message), names)


def from_edges(edges: Edges) -> Graph:
    """Nodes that are all numbers come in their numeric order, others in that of first mention."""
    names, ends = list(edges.nodes), edges.ends
    if all(name.isdecimal() and len(name) < 20 for name in names):
        order = sorted(range(len(names)), key=lambda node: int(names[node]))
        names, ends = [names[node] for node in order], np.argsort(order)[ends]
    return Graph(len(names), ends, edges.values.get("weight", np.ones(len(edges))), names)


def from_matrix(
    matrix: Array, error: Callable[[int, str], Exception], names: list[str] | None = None
) -> Graph:
    """From a symmetric matrix, or from one of its triangles."""
    upper, lower = np.triu(matrix, 1), np.triu(matrix.T, 1)
    if upper.any() and lower.any() and len(unequal := np.argwhere(upper != lower)):
        row, column = unequal[0]
        entries = f"entry ({row + 1}, {column + 1}) is not entry ({column + 1}, {row + 1})"
        raise error(row, f"the weights must be symmetric, but {entries}.")
    weights = upper if upper.any() else lower
    return Graph(len(matrix), np.argwhere(weights), weights[weights != 0], names)


def _is_rudy(first_lines: list[list[str]]) -> bool:
    header = first_lines[0]
    # A 2 by 2 matrix starts with its diagonal's 0, which cannot be a number of nodes.
    is_two_by_two = [len(words) for words in first_lines] == [2, 2] and header[0] == "0"
    return len(header) == 2 and all(map(str.isdecimal, header)) and not is_two_by_two


def _read_rudy(header: Numbers, body: Numbers) -> Graph:
    size = header.count_at(0, "nodes", limits.VARIABLES)
    count = header.count_at(1, "edges", limits.ARRAY_CELLS)
    if not len(body):
        raise header.error(0, f"expected {count:,} edges, found 0. The file is cut short.")
    width = 2 if body.line_lengths[0] == 2 else 3
    body.require_line_length(width, "two nodes and a weight" if width == 3 else "two nodes")
    if len(body) != width * count:
        raise body.wrong_count(width * count, f"{count:,} edges")
    rows = body.values.reshape(count, width)
    ends = rows[:, :2]
    if (wrong := ((ends < 1) | (ends > size) | (ends % 1 != 0)).any(axis=1)).any():
        raise body.error(int(np.argmax(wrong)) * width, f"nodes are numbered from 1 to {size:,}.")
    return Graph(size, ends.astype(np.int64) - 1, rows[:, 2] if width == 3 else np.ones(count))
