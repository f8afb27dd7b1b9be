"""A problem's edges or points, from wherever its options say."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, Label, Matrix
from cerun.engine.contracts.problem import Problem
from cerun.errors import OptionError
from cerun.formats.edges import Columns, Edges, inline_edges, read_edges
from cerun.formats.graph_files import is_graph_file, read_graph_file
from cerun.formats.points import load_rows
from cerun.formats.text import TextFile, read_text


def load_edges(instance: Path | None, inline: Sequence[Any] | None, columns: Columns) -> Edges:
    """From a problem's options `instance` and `edges`."""
    if instance is not None:
        return edges_in(read_text(instance), columns)
    if inline is None:
        raise OptionError("instance", "missing. Give a file of edges as instance, or edges.")
    return inline_edges(inline, columns)


def edges_in(file: TextFile, columns: Columns) -> Edges:
    """From GraphML, GML or a table, told apart by the content."""
    return (read_graph_file if is_graph_file(file) else read_edges)(file, columns)


class PointOptions(Problem.Options):
    """Points from a table, or inline."""

    alternatives = (("instance", "columns"), ("points",))

    instance: File | None = Field(None, description="A CSV with a row a point.")
    columns: list[Label] | None = Field(None, description="Left out, all columns of numbers.")
    points: Matrix | None = Field(None, description="The points, inline.")

    def load(self) -> Array:
        """A matrix with a row a point, and a column a coordinate."""
        return load_rows(self.instance, self.points, "points", self.columns)[0]
