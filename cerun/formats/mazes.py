"""A maze as a grid of characters."""

from cerun.formats.files.text import TextFile

WALL, START, GOAL, FREE = "#SG."
_SIGNS = {WALL: "#X1", START: "S", GOAL: "GE", FREE: ". 0"}
_MEANINGS = {sign: meaning for meaning, signs in _SIGNS.items() for sign in signs}


def read_maze(file: TextFile) -> list[str]:
    """Rows of equal length in the signs `#SG.`, with exactly one start and at least one goal."""
    numbered = [(n, line) for n, line in enumerate(file.text.split("\n"), start=1) if line.strip()]
    # A space is a free cell, except in a margin on the right that every row has.
    width = max(len(line.rstrip()) for _, line in numbered)
    rows = []
    for number, line in numbered:
        line = line.rstrip("\t")[:width].upper()
        if unknown := [sign for sign in line if sign not in _MEANINGS]:
            raise file.error(
                number, f"'{unknown[0]}' is no cell. Use # for a wall, . for a free cell, S and G."
            )
        if len(line) < width:
            raise file.error(number, f"expected {width} cells, found {len(line)}.")
        rows.append("".join(_MEANINGS[sign] for sign in line))
    cells = "".join(rows)
    if cells.count(START) != 1 or GOAL not in cells:
        found = f"{cells.count(START)} and {cells.count(GOAL)}"
        raise file.error(None, f"expected one start S and at least one goal G, found {found}.")
    return rows
