"""The cities of a tour: from TSPLIB, or from a table of coordinates or of distances."""

from dataclasses import dataclass

import numpy as np

from cerun.common import limits
from cerun.engine.arrays import Array
from cerun.formats.distances import euclidean, great_circle
from cerun.formats.edges import END_COLUMNS, read_edges
from cerun.formats.grids import read_grid, square_matrix
from cerun.formats.tables import Table, find_table
from cerun.formats.text import TextFile
from cerun.formats.tsplib import is_tsplib, read_tsplib_distances

PLANE = {"x": ("x",), "y": ("y",)}
GLOBE = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "lng", "long")}
NAME_COLUMNS = ("name", "city", "label", "id")
DISTANCE = {"distance": ("distance", "length", "cost", "weight")}


@dataclass(frozen=True, eq=False)
class Cities:
    """A square matrix of distances, from row to column, and any coordinates to draw them by."""

    distances: Array
    points: Array | None = None
    names: list[str] | None = None


def read_cities(file: TextFile) -> Cities:
    """The format is told by the content. Latitudes and longitudes in a table give kilometres."""
    if is_tsplib(file):
        return Cities(*read_tsplib_distances(file))
    if find_table(file, END_COLUMNS):
        return _from_pairs(file)
    if (table := find_table(file, GLOBE) or find_table(file, PLANE)) and not _is_matrix(table):
        return _from_coordinates(table)
    grid = read_grid(file)
    values, columns = grid.values, grid.values.shape[1]
    named_alike = grid.row_names and sorted(grid.row_names) == sorted(grid.column_names or ())
    is_matrix = grid.is_square and (named_alike or not np.diagonal(values).any())
    if columns in (2, 3) and not is_matrix:
        numbered = columns == 3 and np.array_equal(np.diff(values[:, 0]), np.ones(len(values) - 1))
        if grid.column_names or (columns == 3 and not numbered):
            raise file.error(
                grid.lines[0],
                "this is no square matrix with the same names above and beside it. If these are "
                "coordinates, head them x, y and z, or latitude and longitude.",
            )
        return from_points(values[:, 1:] if numbered else values, grid.row_names)
    distances, names = square_matrix(file, grid)
    return Cities(distances, names=names)


def from_points(points: Array, names: list[str] | None = None) -> Cities:
    """With Euclidean distances, not rounded. More cities than a matrix may have are refused."""
    _require_room(len(points))
    return Cities(euclidean(points), points, names)


def _is_matrix(table: Table) -> bool:
    """Whether rows and columns have the same names: then X and Y are cities, not coordinates."""
    return sorted(cells[0] for _, cells in table.rows) == sorted(table.header[1:])


def _from_coordinates(table: Table) -> Cities:
    name = table.find(NAME_COLUMNS)
    names = None if name is None else table.texts(name)
    on_globe = all(table.find(aliases) is not None for aliases in GLOBE.values())
    columns = map(table.find, GLOBE.values() if on_globe else [*PLANE.values(), ("z",)])
    points = np.column_stack([table.numbers(column) for column in columns if column is not None])
    if not on_globe:
        return from_points(points, names)
    _require_room(len(points))
    if (outside := np.abs(points[:, 0]) > 90).any():
        raise table.file.error(table.rows[np.argmax(outside)][0], "a latitude is from -90 to 90.")
    return Cities(great_circle(points), points[:, ::-1], names)


def _from_pairs(file: TextFile) -> Cities:
    """A row a pair of cities. A pair that is given one way only holds for both."""
    edges = read_edges(file, DISTANCE)
    names = list(edges.nodes)
    _require_room(len(names))
    distances = np.full((len(names), len(names)), np.nan)
    np.fill_diagonal(distances, 0)
    tails, heads = edges.ends.T
    distances[heads, tails] = edges.values["distance"]
    distances[tails, heads] = edges.values["distance"]
    if (overwritten := distances[tails, heads] != edges.values["distance"]).any():
        raise edges.error(int(np.argmax(overwritten)), "this pair has another distance below.")
    if len(missing := np.argwhere(np.isnan(distances))):
        one, other = (names[city] for city in missing[0])
        raise file.error(None, f"the distance between '{one}' and '{other}' is missing.")
    return Cities(distances, names=names)


def _require_room(cities: int) -> None:
    limits.require_at_most(cities, limits.MATRIX_ROWS, "The number of cities")
