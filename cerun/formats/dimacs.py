"""DIMACS CNF, and WCNF with or without its `p` line."""

import re
from dataclasses import dataclass, replace

import numpy as np

from cerun.common import limits
from cerun.common.wording import counted, shortened
from cerun.engine.arrays import Array
from cerun.formats.files.text import TextFile, bare_suffix
from cerun.formats.numbers import ENDS_EARLY

LARGEST_WEIGHT = 2**64
# Lines of the format's extensions, by their first word.
_EXTENSIONS = {
    r"x": "XOR clauses",
    r"[aer]\s": "quantifiers",
    r"[kb]\s|.*[<>]=": "cardinality constraints",
    r"vp\s|p\s+pw?cnf": "a projection",
}
_EXTENSION = re.compile("|".join(f"({start})" for start in _EXTENSIONS))


@dataclass(frozen=True, eq=False)
class Formula:
    """Clauses as the file gives them, with variables counted from 1."""

    variables: int
    # Clause c is literals[starts[c]:starts[c + 1]]; -3 is "not variable 3".
    literals: Array
    starts: Array
    # None for a plain CNF. Otherwise each clause's weight, which is None for a hard clause.
    weights: list[int | None] | None

    @property
    def clauses(self) -> int:
        """How many there are, hard and soft together."""
        return len(self.starts) - 1


@dataclass(frozen=True)
class _ProblemLine:
    weighted: bool
    variables: int | None = None
    clauses: int | None = None
    top: int | None = None


def read_formula(file: TextFile) -> Formula:
    """Refuses clauses that disagree with the header, and a last one that does not end in 0."""
    lines = [(number, line) for number, line in file.lines() if line[0] not in "c#"]
    # SATLIB ends a file with "%" and a "0" that is no clause.
    lines = lines[: next((i for i, (_, line) in enumerate(lines) if line[0] == "%"), len(lines))]
    if not lines:
        raise file.error(None, "the file has only comments.")
    for number, line in lines:
        if (line[0].isalpha() or "=" in line) and (match := _EXTENSION.match(line)):
            kind = [*_EXTENSIONS.values()][(match.lastindex or 1) - 1]
            raise file.error(number, f"cerun cannot honour {kind}. It reads plain clauses.")
    if lines[0][1][0] == "p":
        header = _read_header(file, *lines[0])
        body = [(number, line) for number, line in lines[1:] if line[0] != "w"]
        # With lines that weigh literals, `p wcnf` does not mean that clauses have weights.
        if len(body) < len(lines) - 1 and header.top is None:
            header = replace(header, weighted=False)
    elif bare_suffix(file.path) == ".wcnf" or any(line.startswith("h ") for _, line in lines):
        header, body = _ProblemLine(weighted=True), lines
    else:
        raise file.error(lines[0][0], "expected the line 'p cnf VARIABLES CLAUSES'.")
    clauses = _Clauses(file, header)
    for number, line in body:
        clauses.read_line(number, line)
    return clauses.formula(lines[-1][0])


def _read_header(file: TextFile, number: int, line: str) -> _ProblemLine:
    _, *words = line.split()
    kind, counts = words[0].lower() if words else "", words[1:]
    if (kind, len(counts)) not in {("cnf", 2), ("wcnf", 2), ("wcnf", 3)} or not all(
        word.isascii() and word.isdecimal() and len(word) < 30 for word in counts
    ):
        forms = "'p cnf VARIABLES CLAUSES' or 'p wcnf VARIABLES CLAUSES TOP'"
        raise file.error(number, f"expected {forms}, found '{shortened(line)}'.")
    if not 1 <= int(counts[0]) <= limits.VARIABLES:
        limit = f"from 1 to the limit of {limits.VARIABLES:,}"
        raise file.error(number, f"expected {limit} variables, found {int(counts[0]):,}.")
    return _ProblemLine(kind == "wcnf", *map(int, counts))


class _Clauses:
    def __init__(self, file: TextFile, header: _ProblemLine) -> None:
        self._file = file
        self._header = header
        self._literals: list[int] = []
        self._starts = [0]
        self._weights: list[int | None] = []
        self._is_open = False

    def read_line(self, number: int, line: str) -> None:
        header = self._header
        for word in line.split():
            if not self._is_open:
                if len(self._starts) - 1 == header.clauses:
                    expected = counted(len(self._starts) - 1, "clause")
                    raise self._file.error(number, f"expected {expected}, found more from here on.")
                self._is_open = True
                if header.weighted:
                    self._weights.append(self._weight(number, word))
                    continue
            literal = self._integer(number, word)
            if abs(literal) > (header.variables or limits.VARIABLES):
                most = f"the header's {header.variables:,}" if header.variables else "the limit"
                raise self._file.error(number, f"variable {abs(literal):,} is above {most}.")
            if literal:
                self._literals.append(literal)
            else:
                self._starts.append(len(self._literals))
                self._is_open = False

    def _integer(self, number: int, word: str) -> int:
        try:
            return int(word)
        except ValueError:
            raise self._file.error(number, f"'{shortened(word)}' is not a whole number.") from None

    def _weight(self, number: int, word: str) -> int | None:
        if word == "h":
            return None
        weight, top = self._integer(number, word), self._header.top
        if top is not None and weight >= top:
            return None
        if not 0 <= weight <= LARGEST_WEIGHT:
            raise self._file.error(
                number, f"a weight must be from 0 to 2^64, not {shortened(word)}."
            )
        return weight

    def formula(self, last_line: int) -> Formula:
        header, found = self._header, len(self._starts) - 1
        if self._is_open:
            raise self._file.error(
                last_line, f"clause {found + 1:,} does not end in 0, so more may be missing."
            )
        if header.clauses not in (None, found):
            message = f"expected {header.clauses:,} clauses, found {found:,}. {ENDS_EARLY}"
            raise self._file.error(last_line, message)
        literals = np.array(self._literals, dtype=np.int32)
        variables = header.variables or int(np.abs(literals).max(initial=1))
        weights = self._weights if header.weighted else None
        return Formula(variables, literals, np.array(self._starts), weights)
