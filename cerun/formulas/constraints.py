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


def violation(parser: Parser, text: str, tolerance: float) -> Term:
    """0 where the constraint holds. An equation holds within the tolerance."""
    node = syntax_tree(text)
    parser.checked(node)
    if not isinstance(node, ast.Compare | ast.BoolOp | ast.UnaryOp):
        raise FormulaError("a constraint is a comparison, such as x + y <= 1.")
    return _distance(parser, node, tolerance)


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
