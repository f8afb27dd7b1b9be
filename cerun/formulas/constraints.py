"""How far a candidate is from meeting a constraint."""

import ast
from itertools import pairwise

import numpy as np

from cerun.engine.arrays import Array
from cerun.formulas import terms
from cerun.formulas.parser import Parser, syntax_tree
from cerun.formulas.terms import FormulaError, Term

# The violation of a strict inequality whose sides are equal.
_LEAST = np.finfo(float).tiny
# A constraint is active within this share of its limit, or this near to a limit of 0.
ACTIVE_SHARE, NEARLY_0 = 1e-3, 1e-3


def violation(parser: Parser, text: str, tolerance: float) -> Term:
    """0 where the constraint holds. An equation holds within the tolerance."""
    node = syntax_tree(text)
    parser.checked(node)
    if not isinstance(node, ast.Compare | ast.BoolOp | ast.UnaryOp):
        raise FormulaError("a constraint is a comparison, such as x + y <= 1.")
    return _distance(parser, node, tolerance)


def activity(parser: Parser, text: str) -> Term:
    """Not 0 where the sides of some comparison in a valid constraint are all but equal."""
    comparisons = (n for n in ast.walk(syntax_tree(text)) if isinstance(n, ast.Compare))
    meetings = [
        terms.over_entries(np.any, terms.entrywise(_are_close, [*map(parser.checked, pair)]))
        for node in comparisons
        if not _compares_text(node)
        for pair in pairwise([node.left, *node.comparators])
    ]
    return terms.folded(np.logical_or, [terms.constant(0), *meetings])


def _are_close(left: Array, right: Array) -> Array:
    # Beside 0 there is no scale to judge by.
    scale = np.where(
        left * right == 0, NEARLY_0, ACTIVE_SHARE * np.maximum(np.abs(left), np.abs(right))
    )
    return np.asarray(np.abs(left - right) <= scale)


def _distance(parser: Parser, node: ast.expr, tolerance: float) -> Term:
    if isinstance(node, ast.BoolOp):
        parts = [_distance(parser, part, tolerance) for part in node.values]
        return terms.folded(np.add if isinstance(node.op, ast.And) else np.fmin, parts)
    if not isinstance(node, ast.Compare) or _compares_text(node):
        return terms.over_entries(np.sum, terms.entrywise(np.logical_not, [parser.checked(node)]))
    sides = pairwise(map(parser.checked, [node.left, *node.comparators]))
    gaps = [_gap(sign, *pair, tolerance) for sign, pair in zip(node.ops, sides, strict=True)]
    return terms.folded(np.add, [terms.over_entries(np.sum, gap) for gap in gaps])


def _compares_text(node: ast.Compare) -> bool:
    sides = [node.left, *node.comparators]
    return any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in sides)


def _gap(sign: ast.cmpop, left: Term, right: Term, tolerance: float) -> Term:
    def gap(excess: Array) -> Array:
        if isinstance(sign, ast.Eq):
            return np.asarray(np.maximum(np.abs(excess) - tolerance, 0))
        if isinstance(sign, ast.NotEq):
            return np.asarray(excess == 0)
        is_strict = isinstance(sign, ast.Lt | ast.Gt)
        return np.asarray(np.maximum(excess, 0) + _LEAST * (is_strict & (excess == 0)))

    sides = [right, left] if isinstance(sign, ast.Gt | ast.GtE) else [left, right]
    return terms.entrywise(gap, [terms.entrywise(np.subtract, sides)])
