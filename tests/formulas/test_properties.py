"""Random formulas against Python's own arithmetic, and random text against a crash."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from cerun.formulas import terms
from cerun.formulas.parser import Parser

PARSER = Parser({"x": terms.variable("x"), "v": terms.variable("v", (3,))})
LEAVES = st.sampled_from(["x", "v[0]", "v[-1]", "sum(v)", "max(v[1:])", "2", "0.5", "3"])
FORMS = ["{} + {}", "{} - {}", "{} * {}", "({}) / ({})", "-{} + ({})^2", "min({}, abs({}))"]
FORMS += ["(({}) < ({}))", "(sin({}) if x > 0 else {})"]
FORMULAS = st.recursive(
    LEAVES, lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner), max_leaves=8
)
NUMBERS = st.integers(-40, 40).map(lambda n: n / 8)


@given(FORMULAS, NUMBERS, st.lists(NUMBERS, min_size=3, max_size=3))
def test_a_formula_has_pythons_value(text, x, v):
    try:
        expected = float(eval(text.replace("^", "**"), {"sin": math.sin, "x": x, "v": v}))
        term = PARSER.number(text)
    except (ZeroDivisionError, terms.FormulaError):  # a constant part may divide by 0
        assume(False)
    values = {"x": np.array([[x]]), "v": np.array([v])}
    assert terms.columns_of([term], values, 1)[0, 0] == pytest.approx(expected, abs=1e-9)


TOKENS = [*"xv()[]:,+-*/^@<.01 '", "sum", "max", "==", "not", "if", "else", "axis=", "lambda"]


@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join))
def test_any_text_is_refused_or_gives_one_number_a_candidate(text):
    try:
        term = PARSER.number(text)
    except terms.FormulaError as error:
        assert str(error).endswith((".", "?"))
    else:
        values = {"x": np.ones((2, 1)), "v": np.ones((2, 3))}
        assert terms.columns_of([term], values, 2).shape == (2, 1)
