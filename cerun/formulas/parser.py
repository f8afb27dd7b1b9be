"""From a formula's text to a term. Any syntax that is not handled here is refused."""

import ast
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cerun.common import limits
from cerun.common.wording import shortened, suggestion
from cerun.engine.arrays import Array
from cerun.formulas import terms
from cerun.formulas.functions import FUNCTIONS, OPERATORS, REDUCTIONS, called
from cerun.formulas.indexing import indexed, whole
from cerun.formulas.terms import FormulaError, Term

_POWER_OR_TEXT = re.compile(r"""("[^"]*"|'[^']*')|\^""")


def syntax_tree(text: str) -> ast.expr:
    """Python's tree of the text, with `^` read as a power. Its forms are not yet checked."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise FormulaError(f"it is above the limit of {limits.FORMULA_CHARACTERS:,} characters.")
    source = " ".join(_POWER_OR_TEXT.sub(lambda found: found[1] or "**", text).splitlines()).strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except SyntaxError as error:
        near = source[max((error.offset or len(source)) - 12, 0) :][:30]
        hint = " Write every product with *, and equality with ==."
        raise FormulaError(f"it cannot be read near '{near}' ({error.msg}).{hint}") from None
    except (ValueError, RecursionError, MemoryError):
        raise FormulaError("it is nested too deeply, or is not text.") from None


class Parser:
    """`names` holds a term for each variable and constant."""

    def __init__(self, names: Mapping[str, Term], noun: str = "variable") -> None:
        self._noun = noun
        self._names = {"pi": terms.constant(math.pi), **names}

    def number(self, text: str) -> Term:
        """The term of a formula that gives one number for each candidate. A vector is refused."""
        term = self.checked(syntax_tree(text))
        if term.size != 1:
            count = "many" if term.shape == terms.ANY_LENGTH else term.size
            raise FormulaError(f"it gives {count} numbers, not one. Use sum, max or an index.")
        return term

    def checked(self, node: ast.expr) -> Term:
        """The term of a tree, which may be a vector. Unknown syntax and names are refused."""
        try:
            # The identity is there to refuse a bare choice among texts, as any operation does.
            return terms.entrywise(lambda value: value, [self._term(node)])
        except RecursionError:
            raise FormulaError("it is nested too deeply.") from None

    def _term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int() | float() as value):
                return terms.constant(value if abs(value) < 2**1023 else math.inf)
            case ast.Name(id=name):
                return self._named(name)
            case ast.BinOp(op=ast.MatMult(), left=left, right=right):
                return terms.matrix_product(self._term(left), self._term(right))
            case ast.BinOp() if type(node.op) in OPERATORS:
                return self._chain(node)
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in OPERATORS:
                return terms.entrywise(OPERATORS[type(sign)], [self._term(operand)])
            case ast.BoolOp(op=word, values=operands):
                return terms.folded(OPERATORS[type(word)], [*map(self._term, operands)])
            case ast.Compare() if all(type(sign) in OPERATORS for sign in node.ops):
                sides = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
                return terms.folded(np.logical_and, [self._compared(s, *pair) for s, pair in sides])
            case ast.IfExp(test=test, body=yes, orelse=no):
                return called("where", [*map(self._term, (test, yes, no))])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                known = arguments if name in FUNCTIONS else []
                return called(name, [*map(self._term, known)])
            case ast.Call(
                func=ast.Name(id=name), args=[matrix], keywords=[ast.keyword("axis", at)]
            ):
                return self._along(name, self._term(matrix), self._term(at))
            case ast.List(elts=[_, *_] as entries):
                return self._listed(entries)
            case ast.Subscript(value=array, slice=index):
                indices = index.elts if isinstance(index, ast.Tuple) else [index]
                return indexed(self._term(array), [*map(self._index, indices)])
        has_dot = any(isinstance(part, ast.Attribute) for part in ast.walk(node))
        hint = " A formula reaches no attributes or modules: write sin(x), not np.sin(x)."
        is_bitwise = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)
        hint = " Join comparisons by `and` or `or`." if is_bitwise else hint * has_dot
        raise FormulaError(f"'{shortened(ast.unparse(node))}' is not allowed.{hint}")

    def _named(self, name: str) -> Term:
        if name not in self._names:
            hint = (
                f"Call it, as in {name}(x)." if name in FUNCTIONS else suggestion(name, self._names)
            )
            raise FormulaError(f"there is no {self._noun} '{name}'. {hint}")
        return self._names[name]

    def _chain(self, node: ast.expr) -> Term:
        """a + b - c ... in one step, since a long sum would otherwise be too deep to recurse."""
        signs, nodes = [], []
        while isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
            _refuse_repetition(node)
            signs.append(OPERATORS[type(node.op)])
            nodes.append(node.right)
            node = node.left
        operands = [*map(self._term, [node, *reversed(nodes)])]
        while signs and operands[0].is_constant and operands[1].is_constant:
            operands[:2] = [terms.entrywise(signs.pop(), operands[:2])]

        def in_turn(result: Array, *rest: Array) -> Array:
            for sign, operand in zip(reversed(signs), rest, strict=True):
                result = sign(result, operand)
            return result

        return terms.entrywise(in_turn, operands)

    def _compared(self, sign: ast.cmpop, left: ast.expr, right: ast.expr) -> Term:
        for side, text in (left, right), (right, left):
            if isinstance(text, ast.Constant) and isinstance(text.value, str):
                choice = self._term(side)
                labels = [str(label) for label in choice.labels or ()]
                if not labels or not isinstance(sign, ast.Eq | ast.NotEq):
                    raise FormulaError("a text can only be compared with a choice, by == or !=.")
                if text.value not in labels:
                    raise FormulaError(
                        f"'{text.value}' is no choice. {suggestion(text.value, labels)}"
                    )
                sides = [replace(choice, labels=None), terms.constant(labels.index(text.value))]
                return terms.entrywise(OPERATORS[type(sign)], sides)
        return terms.entrywise(OPERATORS[type(sign)], [self._term(left), self._term(right)])

    def _listed(self, entries: list[ast.expr]) -> Term:
        """A list of lists of one length is a matrix. Any other is a vector of all the entries."""
        parts = [*map(self._term, entries)]
        joined = terms.joined(parts)
        are_alike = len({part.size for part in parts}) == 1 and joined.shape != terms.ANY_LENGTH
        if all(isinstance(entry, ast.List) for entry in entries) and are_alike:
            return replace(joined, shape=(len(parts), parts[0].size))
        return joined

    def _along(self, name: str, matrix: Term, axis: Term) -> Term:
        if name not in REDUCTIONS or len(matrix.shape) != 2 or (at := whole(axis)) not in (0, 1):
            raise FormulaError(f"axis is 0 or 1, and is for a matrix in {', '.join(REDUCTIONS)}.")
        return terms.along_axis(REDUCTIONS[name], matrix, at)

    def _index(self, node: ast.expr) -> Term | slice:
        if not isinstance(node, ast.Slice):
            return self._term(node)
        ends = node.lower, node.upper, node.step
        return slice(*(whole(self._term(end)) if end else None for end in ends))


def _refuse_repetition(node: ast.BinOp) -> None:
    for side, other in (node.left, node.right), (node.right, node.left):
        if isinstance(node.op, ast.Mult) and isinstance(side, ast.List) and _is_literal(other):
            raise FormulaError("a list cannot be repeated with *. Write its entries out.")


def _is_literal(node: ast.expr) -> bool:
    return not any(isinstance(part, ast.Name | ast.List) for part in ast.walk(node))
