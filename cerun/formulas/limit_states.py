"""Takes a formula apart into limit states: the terms of which it is the least or the greatest."""

import ast
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cerun.common.wording import entry_names
from cerun.engine.arrays import Array
from cerun.formulas import terms
from cerun.formulas.functions import OPERATORS
from cerun.formulas.parser import Parser
from cerun.formulas.terms import FormulaError, Term

# A min or a max that lies deeper in a formula than this is left whole.
MOST_DEPTH = 12
LONGEST_NAME = 60


class LimitStates(NamedTuple):
    """A term, and for each of its entries the name of the mode that it belongs to."""

    term: Term
    # None stands for the entries of a vector whose length is not known before a call.
    names: tuple[str, ...] | None

    def mapped(self, operation: Callable[..., Array], *others: Term) -> "LimitStates":
        """The same modes, after an operation on each entry."""
        return self._replace(term=terms.entrywise(operation, [self.term, *others]))


@dataclass(frozen=True)
class LimitStateReader:
    """Reads formulas that its parser accepts."""

    parser: Parser
    # The formulas that have names.
    definitions: Mapping[str, ast.expr]

    def of_score(self, node: ast.expr, least: bool, depth: int = 0) -> list[LimitStates]:
        """Terms whose least entry is the formula's least; or greatest, if not `least`.

        A formula that cannot be taken apart gives just itself.
        """
        whole = self.parser.checked(node)
        parts = self._parts(node, whole, least, depth + 1) if depth < MOST_DEPTH else None
        return parts or [LimitStates(whole, names_of(text_of(node), whole))]

    def of_comparison(self, node: ast.expr) -> list[Term]:
        """Terms of which some entry is at most 0 just where an entry of the comparison holds."""
        match node:
            case ast.BoolOp(op=ast.Or(), values=alternatives):
                return [term for part in alternatives for term in self.of_comparison(part)]
            case ast.Compare(ops=[sign], comparators=[right]) if isinstance(sign, _ORDERS):
                parts = self.of_score(_difference(sign, node.left, right), least=True)
                return [_strictly(sign, part.term) for part in parts]
        return [self.margin(node)]

    def margin(self, node: ast.expr) -> Term:
        """One term, whose entries are at most 0 just where those of the comparison hold."""
        if isinstance(node, ast.BoolOp):
            join = np.minimum if isinstance(node.op, ast.Or) else np.maximum
            return terms.folded(join, [*map(self.margin, node.values)])
        if isinstance(node, ast.Compare) and all(isinstance(sign, _ORDERS) for sign in node.ops):
            links = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
            each = [_strictly(s, self.parser.checked(_difference(s, *pair))) for s, pair in links]
            return terms.folded(np.maximum, each)
        return terms.entrywise(np.logical_not, [self.parser.checked(node)])

    def comparison_in(self, node: ast.expr) -> ast.expr:
        """The comparison that a formula is, or is the name of. Any other formula is refused."""
        self.parser.checked(node)
        while isinstance(node, ast.Name) and node.id in self.definitions:
            node = self.definitions[node.id]
        is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
        if not (is_negation or isinstance(node, ast.Compare | ast.BoolOp)):
            raise FormulaError("a mode is a comparison, such as stress >= strength.")
        return node

    def _parts(
        self, node: ast.expr, whole: Term, least: bool, depth: int
    ) -> list[LimitStates] | None:
        if whole.is_constant:
            return None
        match node:
            case ast.Name(id=name) if name in self.definitions:
                return self._parts(self.definitions[name], whole, least, depth)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name == (
                "min" if least else "max"
            ):
                return self._of_each(arguments, least, depth)
            case ast.List(elts=entries) if len(whole.shape) == 1:
                return self._of_each(entries, least, depth)
            case ast.Call(func=ast.Name(id="abs"), args=[inner]) if not least:
                side = LimitStates(self.parser.checked(inner), names_of(text_of(node), whole))
                return [side, side.mapped(np.negative)]
            case ast.UnaryOp(op=ast.USub(), operand=inner):
                parts = self._if_apart(inner, not least, depth)
                return parts and [part.mapped(np.negative) for part in parts]
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div()):
                return self._of_operand(node, whole, least, depth)
        return None

    def _of_each(self, nodes: list[ast.expr], least: bool, depth: int) -> list[LimitStates]:
        return [part for node in nodes for part in self.of_score(node, least, depth)]

    def _if_apart(self, node: ast.expr, least: bool, depth: int) -> list[LimitStates] | None:
        return self._parts(node, self.parser.checked(node), least, depth + 1)

    def _of_operand(
        self, node: ast.BinOp, whole: Term, least: bool, depth: int
    ) -> list[LimitStates] | None:
        """A sum, or a product with a constant, is taken apart by one of its two operands."""
        operation = OPERATORS[type(node.op)]
        for own, other in (node.left, node.right), (node.right, node.left):
            rest, is_left = self.parser.checked(other), own is node.left
            if depth >= MOST_DEPTH or not (direction := _direction(node.op, rest, is_left)):
                continue
            parts = self._if_apart(own, least == (direction > 0), depth)
            # Within a vector, each part must have an entry for each of the other operand's.
            if parts and not (whole.shape and any(p.term.shape != whole.shape for p in parts)):
                if whole.shape:
                    parts = [p._replace(names=names_of(text_of(node), whole)) for p in parts]
                in_order = operation if is_left else lambda a, b: operation(b, a)
                return [part.mapped(in_order, rest) for part in parts]
        return None


_ORDERS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)


def has_extremes(formulas: Iterable[ast.expr]) -> bool:
    """Whether any of them could be taken apart. This is far quicker than to try."""
    names = (node.id for own in formulas for node in ast.walk(own) if isinstance(node, ast.Name))
    return not {"min", "max", "abs"}.isdisjoint(names)


def text_of(node: ast.expr) -> str:
    """A formula as the name of a mode."""
    place = f"at character {node.col_offset + 1}"
    try:
        text = ast.unparse(node).replace(" ** ", "^")
    except RecursionError:
        return f"the term {place}"
    # Two long terms may begin alike, and must not be taken for one mode.
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME // 2]}... {place}"


def names_of(text: str, term: Term) -> tuple[str, ...] | None:
    """A name for each entry of a term; None if their number is not known."""
    if term.shape == terms.ANY_LENGTH:
        return None
    return entry_names(text if text.isidentifier() or not term.shape else f"({text})", term.shape)


def _direction(sign: ast.operator, other: Term, is_left: bool) -> int:
    """1 if the result rises with this operand, -1 if it falls, and 0 if that is not known."""
    if isinstance(sign, ast.Add | ast.Sub):
        return 1 if is_left or isinstance(sign, ast.Add) else -1
    if not other.is_constant or (isinstance(sign, ast.Div) and not is_left):
        return 0
    signs = np.unique(np.sign(other.evaluate({})))
    return int(signs[0]) if len(signs) == 1 else 0


def _difference(sign: ast.cmpop, left: ast.expr, right: ast.expr) -> ast.expr:
    lesser, greater = (right, left) if isinstance(sign, ast.Gt | ast.GtE) else (left, right)
    return ast.copy_location(ast.BinOp(lesser, ast.Sub(), greater), left)


def _strictly(sign: ast.cmpop, difference: Term) -> Term:
    """Under a strict sign, sides that are equal leave the margin just above 0."""
    if isinstance(sign, ast.LtE | ast.GtE):
        return difference
    return terms.entrywise(lambda gap: np.where(gap == 0, np.finfo(float).tiny, gap), [difference])
