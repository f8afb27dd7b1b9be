"""TSPLIB files: keys, then sections of numbers."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from cerun.common import limits
from cerun.common.wording import listing, shortened
from cerun.engine.arrays import Array
from cerun.formats.distances import TSPLIB_RULES
from cerun.formats.numbers import Numbers
from cerun.formats.text import TextFile

_KEYWORD = re.compile(r"([A-Za-z][A-Za-z_]+)\s*(:?)\s*(.*)")
_MARK = re.compile(
    r"^\s*(DIMENSION\s*:|DIMENSION\s+\d|[A-Z_]+_SECTION)", re.MULTILINE | re.IGNORECASE
)
# For each triangle: whether it is the upper one when read by rows, and whether it has the diagonal.
_TRIANGLES = {
    f"{half}{diagonal}_{order}": ((half == "UPPER") == (order == "ROW"), bool(diagonal))
    for half in ("UPPER", "LOWER")
    for diagonal in ("", "_DIAG")
    for order in ("ROW", "COL")
}


def is_tsplib(file: TextFile) -> bool:
    """Whether a line starts with DIMENSION or a section's heading, whatever the file's name."""
    return _MARK.search(file.text) is not None


@dataclass(frozen=True)
class Tsplib:
    """A file split into its keys and sections, whose values are not yet checked."""

    file: TextFile
    # Each key's line and value, and each section's lines, the first being its heading.
    keys: dict[str, tuple[int, str]]
    sections: dict[str, list[tuple[int, str]]]

    def word(self, key: str, allowed: Collection[str], default: str | None = None) -> str:
        """The first word of a key's value, in upper case. One that is not `allowed` is refused."""
        if key not in self.keys and default:
            return default
        line, value = self._entry(key)
        word = value.upper().partition(" ")[0]
        if word not in allowed:
            choices = listing(allowed, "or")
            raise self.file.error(
                line, f"{key} '{shortened(value)}' is not supported here. Use {choices}."
            )
        return word

    def dimension(self, most: int) -> int:
        """The number of cities, which must be from 1 to `most`."""
        return Numbers(self.file, [self._entry("DIMENSION")]).count_at(0, "cities", most)

    def numbers(self, section: str) -> Numbers:
        """All that a section holds. A missing section is refused."""
        if section not in self.sections:
            raise self.file.error(self.file.lines()[-1][0], f"the file ends without its {section}.")
        return Numbers(self.file, self.sections[section])

    def _entry(self, key: str) -> tuple[int, str]:
        if key not in self.keys:
            raise self.file.error(1, f"the header has no {key}.")
        return self.keys[key]


def parse_tsplib(file: TextFile) -> Tsplib:
    """Reads up to EOF. A key or section that stands twice is refused, apart from COMMENT."""
    parsed = Tsplib(file, {}, {})
    section: list[tuple[int, str]] | None = None
    for number, line in file.lines():
        match = _KEYWORD.fullmatch(line)
        key = match[1].upper() if match else ""
        if key == "EOF":
            break
        if key != "COMMENT" and (key in parsed.keys or key in parsed.sections):
            raise file.error(number, f"{key} stands twice.")
        if match and key.endswith("_SECTION"):
            section = parsed.sections[key] = [(number, match[3])]
        elif match and (match[2] or section is None):
            parsed.keys[key] = number, match[3]
        elif section is not None:
            section.append((number, line))
        elif line[0] != "#":
            raise file.error(number, f"expected a key or a section, found '{shortened(line)}'.")
    return parsed


def read_tsplib_distances(file: TextFile) -> tuple[Array, Array | None]:
    """The distances, and the cities' coordinates where the file has them."""
    parsed = parse_tsplib(file)
    parsed.word("TYPE", ("TSP", "ATSP"), default="TSP")
    if "FIXED_EDGES_SECTION" in parsed.sections:
        raise file.error(
            parsed.sections["FIXED_EDGES_SECTION"][0][0], "fixed edges are not supported."
        )
    size = parsed.dimension(limits.MATRIX_ROWS)
    rule = parsed.word("EDGE_WEIGHT_TYPE", ("EXPLICIT", *TSPLIB_RULES))
    if rule == "EXPLICIT":
        drawn = "DISPLAY_DATA_SECTION" in parsed.sections
        points = _points(parsed.numbers("DISPLAY_DATA_SECTION"), size, 2) if drawn else None
        return _explicit(parsed, size), points
    axes, distances = TSPLIB_RULES[rule]
    points = _points(parsed.numbers("NODE_COORD_SECTION"), size, axes)
    return distances(points), points[:, ::-1] if rule == "GEO" else points


def read_tsplib_graph(file: TextFile) -> tuple[int, Array]:
    """The number of nodes of an HCP file, and the ends of its edges, counted from 0."""
    parsed = parse_tsplib(file)
    parsed.word("TYPE", ("HCP",), default="HCP")
    size = parsed.dimension(limits.MATRIX_ROWS)
    layout = parsed.word("EDGE_DATA_FORMAT", ("EDGE_LIST", "ADJ_LIST"), default="EDGE_LIST")
    numbers = parsed.numbers("EDGE_DATA_SECTION")
    values = numbers.values
    if (wrong := ~np.isin(values, [-1, *range(1, size + 1)])).any():
        raise numbers.error(int(np.argmax(wrong)), f"nodes are numbered from 1 to {size:,}.")
    lists = [
        part[:-1] for part in np.split(values, np.flatnonzero(values == -1) + 1) if len(part) > 1
    ]
    if not len(values) or values[-1] != -1:
        raise numbers.error(len(values), "the edges do not end in -1. The file is cut short.")
    if layout == "ADJ_LIST":
        ends = np.array([[part[0], other] for part in lists for other in part[1:]])
    elif len(lists) > 1 or len(ends := values[values > 0]) % 2:
        raise numbers.error(len(values), "expected pairs of nodes, and then one -1.")
    return size, ends.astype(np.int64).reshape(-1, 2) - 1


def _points(numbers: Numbers, size: int, axes: int) -> Array:
    numbers.require_line_length(axes + 1, f"a city's number and {axes} coordinates")
    if len(numbers) != size * (axes + 1):
        raise numbers.wrong_count(size * (axes + 1), f"{size:,} cities")
    rows = numbers.values.reshape(size, axes + 1)
    order = np.argsort(rows[:, 0], kind="stable")
    wrong = rows[order, 0] != np.arange(size) + (rows[:, 0].min() != 0)
    if wrong.any():
        row = int(order[np.argmax(wrong)])
        message = f"city {rows[row, 0]:g} does not fit the numbers 1 to {size:,}, each used once."
        raise numbers.error(row * (axes + 1), message)
    points: Array = rows[order, 1:]
    return points


def _explicit(parsed: Tsplib, size: int) -> Array:
    layout = parsed.word("EDGE_WEIGHT_FORMAT", ("FULL_MATRIX", *_TRIANGLES))
    numbers = parsed.numbers("EDGE_WEIGHT_SECTION")
    if layout == "FULL_MATRIX":
        given = np.ones((size, size), dtype=bool)
    else:
        upper, diagonal = _TRIANGLES[layout]
        given = np.tri(size, k=0 if diagonal else -1, dtype=bool)
        given = given.T if upper else given
    if len(numbers) != (expected := int(given.sum())):
        raise numbers.wrong_count(expected, f"the {layout} of {size:,} cities")
    matrix = np.zeros((size, size))
    matrix[given] = numbers.values
    return np.where(given, matrix, matrix.T)
