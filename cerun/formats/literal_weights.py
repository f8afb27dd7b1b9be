"""What the comments of a DIMACS file say about counting: weights of literals, and projection."""

import re
from fractions import Fraction

import numpy as np

from cerun.common import limits
from cerun.common.wording import shortened
from cerun.engine.arrays import Array
from cerun.formats.cells import is_number
from cerun.formats.files.text import TextFile

# As the model counting competitions write it since 2021, as that of 2020 did, and as Cachet does.
_WEIGHT = re.compile(r"(?:c\s+p\s+weight|w)\s+(.*)")
# As miniC2D does: all weights on one line.
_ALL_WEIGHTS = re.compile(r"c\s+weights\s+([-+.\d][-+.\deE/\s]*)")
_SHOWN = re.compile(r"c\s+(?:p\s+show|ind)\s+([\d\s]+)")
_PROJECTED_TASK = re.compile(r"c\s+t\s+(pw?|wp)mc")


def require_no_projection(file: TextFile, variables: int) -> None:
    """Refuse a file that asks for the count over only some of its variables."""
    lines = [(n, line) for n, line in file.lines() if line[0] == "c"]
    asking = [n for n, line in lines if _SHOWN.fullmatch(line) or _PROJECTED_TASK.fullmatch(line)]
    lists = (match[1].split() for _, line in lines if (match := _SHOWN.fullmatch(line)))
    shown = {word.lstrip("0") for words in lists for word in words}
    if asking and not shown.issuperset(map(str, range(1, variables + 1))):
        raise file.error(
            asking[0],
            "this asks for a projection, a count over only some variables, which cerun cannot "
            "make. To count over all of them, delete the lines 'c ind', 'c p show' and 'c t'.",
        )


def read_literal_weights(file: TextFile, variables: int) -> Array | None:
    """A row a variable: the weight of its being true, and false. None if the file gives none.

    A variable without weights has 1 for both. With only one, the other is 1 less that.
    """
    weights = np.full((variables, 2), np.nan)
    lines = np.zeros(variables, int)
    for number, line in file.lines():
        for literal, weight in _weights_on(file, number, line, variables):
            cell = abs(literal) - 1, int(literal < 0)
            if weights[cell] != weight and not np.isnan(weights[cell]):
                raise file.error(number, f"the literal {literal} has another weight above.")
            weights[cell], lines[cell[0]] = weight, number
    if not lines.any():
        return None
    weights = np.where(np.isnan(weights), 1 - weights[:, ::-1], weights)
    if (lacking := (weights < 0).any(axis=1)).any():
        variable = int(np.argmax(lacking))
        fault = f"only one literal of variable {variable + 1} has a weight, and it is above 1."
        raise file.error(int(lines[variable]), f"{fault} Give the other's too.")
    return np.where(np.isnan(weights), 1, weights)


def _weights_on(file: TextFile, number: int, line: str, variables: int) -> list[tuple[int, float]]:
    if listed := _ALL_WEIGHTS.fullmatch(line):
        if len(words := listed[1].split()) != 2 * variables:
            raise file.error(number, f"expected {2 * variables:,} weights, found {len(words):,}.")
        literals = (sign * variable for variable in range(1, variables + 1) for sign in (1, -1))
        return [(at, _weight(file, number, word)) for at, word in zip(literals, words, strict=True)]
    if not (match := _WEIGHT.fullmatch(line)):
        return []
    literal, *rest = match[1].split()
    is_literal = re.fullmatch(r"-?[1-9][0-9]{0,8}", literal) and abs(int(literal)) <= variables
    if not is_literal or not rest or rest[1:] not in ([], ["0"]):
        raise file.error(number, f"expected a literal and its weight, found '{shortened(line)}'.")
    if line[0] == "w" and rest == ["-1"]:  # Cachet's sign for a variable without weights
        return [(int(literal), 1), (-int(literal), 1)]
    return [(int(literal), _weight(file, number, rest[0]))]


def _weight(file: TextFile, number: int, word: str) -> float:
    if re.fullmatch(r"[0-9]{1,99}/[1-9][0-9]{0,99}", word):
        return float(Fraction(word))
    if not is_number(word) or not 0 <= float(word) <= limits.MAGNITUDE:
        limit = f"from 0 to {limits.MAGNITUDE:g}"
        raise file.error(number, f"a literal's weight must be {limit}, not {shortened(word)}.")
    return float(word)
