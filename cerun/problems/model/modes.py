"""A model's failure modes, from an event's comparisons or from a min or a max in its score."""

import ast
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.modes import ComparisonError, Comparisons, Modes
from cerun.formulas import terms
from cerun.formulas.limit_states import LimitStateReader, LimitStates, names_of
from cerun.formulas.parser import syntax_tree
from cerun.formulas.terms import FormulaError, Term

# Each limit state takes draws of its own. Beyond so many, a vector's entries count as one mode.
MOST_LIMIT_STATES = 500

# From terms, candidates and their outputs to a column for each entry of the terms.
Evaluation = Callable[[list[Term], Array, Array | None], Array]


def modes_of_comparisons(
    event: Comparisons, reader: LimitStateReader, evaluated: Evaluation
) -> tuple[Modes, Term]:
    """The modes, and the event's margin, which is at most 0 where it occurs."""
    each: dict[str | int, list[LimitStates]] = {}
    whole: dict[str | int, LimitStates] = {}
    for key, text in event.texts.items():
        with blaming_comparison(key):
            node = reader.comparison_in(syntax_tree(text))
            name, margin = key if isinstance(key, str) else text, reader.margin(node)
            if margin.is_constant:
                raise FormulaError("it compares only constants, so it always or never holds.")
            joined = terms.over_entries(np.max if event.needs_all else np.min, margin)
            whole[key] = LimitStates(joined, (name,))
            each[key] = _of_comparison(name, margin, reader.of_comparison(node)) or [whole[key]]
    for key in sorted(each, key=lambda key: -_count(each[key])):
        if sum(map(_count, each.values())) > MOST_LIMIT_STATES:
            each[key] = [whole[key]]
    parts = [part for own in each.values() for part in own]
    margins = [part.term for part in whole.values()]
    system = terms.folded(np.maximum if event.needs_all else np.minimum, margins)
    return _modes(parts, evaluated, 1, event.needs_all), system


def modes_of_score(
    score: ast.expr, larger_is_better: bool, reader: LimitStateReader, evaluated: Evaluation
) -> Modes | None:
    """The modes of an event on this side of the score; None unless it has several limit states."""
    extreme, parts = np.max if larger_is_better else np.min, []
    for at, part in enumerate(reader.of_score(score, least=not larger_is_better)):
        if part.names is None or part.term.size > MOST_LIMIT_STATES:
            name = part.names[0].rpartition("[")[0] if part.names else f"part {at + 1}"
            part = LimitStates(terms.over_entries(extreme, part.term), (name,))
        # A constant, such as the 0 of max(loss, 0), is no way to fail.
        parts += [] if part.term.is_constant else [part]
    if not 1 < _count(parts) <= MOST_LIMIT_STATES:
        return None
    return _modes(parts, evaluated, -1 if larger_is_better else 1, needs_all=False)


@contextmanager
def blaming_comparison(key: str | int) -> Iterator[None]:
    """Name the comparison that a faulty formula was written in."""
    try:
        yield
    except FormulaError as error:
        raise ComparisonError(key, str(error)) from None


def _of_comparison(name: str, margin: Term, parts: list[Term]) -> list[LimitStates] | None:
    """A comparison of vectors has a mode for each entry. None where a length is not known."""
    if any(term.shape == terms.ANY_LENGTH for term in (margin, *parts)):
        return None
    if not margin.shape:
        return [LimitStates(term, (name,) * term.size) for term in parts]
    aligned = parts if all(term.shape == margin.shape for term in parts) else [margin]
    return [LimitStates(term, names_of(name, margin)) for term in aligned]


def _count(parts: list[LimitStates]) -> int:
    return sum(part.term.size for part in parts)


def _modes(parts: list[LimitStates], evaluated: Evaluation, sign: int, needs_all: bool) -> Modes:
    names = [name for part in parts for name in part.names or ()]
    positions = {name: at for at, name in enumerate(dict.fromkeys(names))}
    owners = np.array([positions[name] for name in names])
    order, formulas = np.argsort(owners, kind="stable"), [part.term for part in parts]

    def losses(candidates: Array, outputs: Array | None) -> Array:
        return sign * evaluated(formulas, candidates, outputs)[:, order]

    return Modes([*positions], owners[order], losses, needs_all)
