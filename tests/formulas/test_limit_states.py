import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rare_cases import inputs
from cerun.engine.contracts.parts import model_of
from tests.helpers import model, prepared, rng


def modes_of(formula, larger_is_better, **options):
    problem = prepared(model(inputs(4), formula=formula, **options)).experiment.problem
    return problem, model_of(problem).responses.modes(larger_is_better)


@pytest.mark.parametrize(
    ("formula", "larger_is_better", "names", "count"),
    [
        ("min(z[0], 2 * z[1]^2)", False, ["z[0]", "2 * z[1]^2"], 2),
        ("max(z[0], max(z[1], z[2]))", True, ["z[0]", "z[1]", "z[2]"], 3),
        ("max(z)", True, ["z[0]", "z[1]", "z[2]", "z[3]"], 4),
        ("5 - max(z[:2] + 1)", False, ["(z[:2] + 1)[0]", "(z[:2] + 1)[1]"], 2),
        ("max(abs(z[0]), z[1])", True, ["abs(z[0])", "z[1]"], 3),
        ("-2 * min([z[0], z[1]])", True, ["z[0]", "z[1]"], 2),
        ("worst", True, ["first", "z[1]"], 2),
    ],
)
def test_a_union_is_taken_apart(formula, larger_is_better, names, count):
    let = {"worst": "max(first, z[1])", "first": "z[0] + z[2]"}
    _, modes = modes_of(formula, larger_is_better, let=let)
    assert (modes.names, modes.count) == (names, count)


@pytest.mark.parametrize(
    ("formula", "larger_is_better"),
    [
        ("min(z)", True),
        ("max(z[0], z[1])", False),
        ("abs(z[0])", False),
        ("max(z[0], 0)", True),
        ("z[0] * max(z[1:])", True),
        ("1 / max(z)", True),
        ("sum(max(z, 0))", True),
    ],
)
def test_anything_else_has_no_modes(formula, larger_is_better):
    assert modes_of(formula, larger_is_better)[1] is None


def joined(inner):
    forms = "min({}, {})", "max({}, {})", "({} + {})", "({} - {})", "({} * {})", "abs({})", "-({})"
    forms += "max({})", "min({})", "({} / -2)", "(3 * {})"
    return st.builds(str.format, st.sampled_from(forms), inner, inner)


FORMULAS = st.recursive(
    st.sampled_from(["z[0]", "z[1]", "z[:2]", "z[2:]", "z[3]"]), joined, max_leaves=8
)


@given(FORMULAS, st.sampled_from(["min", "max"]), st.booleans())
def test_the_least_limit_state_is_exactly_the_score(formula, outermost, larger_is_better):
    problem, modes = modes_of(f"{outermost}({formula})", larger_is_better)
    z = rng().standard_normal((50, 4))
    losses = problem.score(z, None) * (-1 if larger_is_better else 1)
    assert modes is None or np.array_equal(modes.of_system(modes.losses(z, None)), losses)
