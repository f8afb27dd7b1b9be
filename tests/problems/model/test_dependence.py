"""Parameters as formulas, Student's copula and `let`, against SciPy and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats

import cerun
from benchmarks.mode_cases import DEPENDENT
from benchmarks.rare_cases import TAIL, inputs
from cerun.engine.contracts.parts import model_of
from tests.helpers import model, prepared, refusal, rng

NORMAL = {"distribution": "normal"}
STUDENT = {"name": "student", "dof": 4}


def values_at(config, normals):
    problem = prepared(config, command="estimate").experiment.problem
    return model_of(pickle.loads(pickle.dumps(problem))).variables.arrays(normals)


def normal(**parameters):
    return NORMAL | parameters


@pytest.mark.parametrize(
    ("child", "given"),
    [
        (normal(mean="2 * a", std="1 + a^2"), lambda a: stats.norm(2 * a, 1 + a**2)),
        ({"distribution": "exponential", "mean": "exp(a)"}, lambda a: stats.expon(0, np.exp(a))),
        ({"distribution": "uniform", "low": "a", "high": "a + 2"}, lambda a: stats.uniform(a, 2)),
        ({"distribution": "scipy.t", "df": 3, "loc": "a"}, lambda a: stats.t(3, a)),
        ({"distribution": "scipy.poisson", "mu": "exp(a)"}, lambda a: stats.poisson(np.exp(a))),
        (
            {"distribution": "bernoulli", "p": "1 / (1 + exp(a))"},
            lambda a: stats.bernoulli(1 / (1 + np.exp(a))),
        ),
        (normal(low="a"), lambda a: stats.truncnorm(a, np.inf)),
    ],
)
def test_an_input_has_its_distribution_given_the_one_it_reads(child, given):
    z = rng().standard_normal((200, 2))
    found = values_at(model({"b": child, "a": NORMAL}, formula="b"), z)
    assert found["a"] == pytest.approx(z[:, 1])
    assert found["b"] == pytest.approx(given(z[:, 1]).ppf(stats.norm.cdf(z[:, 0])), abs=1e-8)


def test_formulas_read_constants_fixed_values_and_let_in_any_order():
    variables = {
        "c": normal(mean="b + shift"),
        "b": normal(mean="twice", std=["k", 3]),
        "a": NORMAL,
    }
    config = model(
        variables | {"shift": 10},
        formula="sum(c)",
        let={"twice": "2 * once", "once": "a * scales"},
        constants={"k": 2, "scales": [1, -1]},
    )
    z = rng().standard_normal((5, 5))
    b = 2 * z[:, 4:] * [1, -1] + z[:, 2:4] * [2, 3]
    assert values_at(config, z)["c"] == pytest.approx(b + 10 + z[:, :2])


def test_a_formula_of_constants_is_the_same_as_its_value():
    def estimate(p):
        variables = {"x": {"distribution": "bernoulli", "p": p, "size": 3}}
        config = model(variables, formula="sum(x)", constants={"rate": 0.25})
        return cerun.estimate(config, event={"at_least": 3})

    assert estimate("rate / 2").estimate == estimate(0.125).estimate == pytest.approx(0.125**3)


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        (
            {"a": normal(mean="b"), "b": normal(std="a")},
            {},
            "circle: a depends on b, which depends on a",
        ),
        ({"a": normal(mean="u")}, {"let": {"u": "a"}}, "circle"),
        ({"a": NORMAL}, {"let": {"u": "u + 1"}}, "let.u: the formulas form a circle"),
        ({"a": normal(mean="bb"), "b": NORMAL}, {}, "variables.a.mean: there is no constant or"),
        ({"a": normal(std="1 - k")}, {"constants": {"k": 2}}, "variables.a: std must be above 0"),
        ({"a": normal(shape="b"), "b": NORMAL}, {}, "normal takes mean and std, not"),
        ({"a": {"distribution": "scipy.t", "loc": "b"}, "b": NORMAL}, {}, "scipy.t takes df"),
        ({"a": normal(mean="b", size=3), "b": normal(size=2)}, {}, "disagree"),
        (
            {
                "a": {"distribution": "discrete", "values": [0, "b"], "probabilities": [0.5, 0.5]},
                "b": NORMAL,
            },
            {},
            "may depend on constants, not on inputs",
        ),
        ({"a": NORMAL}, {"let": {"a": "1"}}, "let.a: a variable, constant or output has this name"),
        ({"a": NORMAL}, {"copula": "student"}, "dof goes with Student's copula"),
        ({"a": {"low": 0, "high": 1}}, {"copula": STUDENT}, "only `cerun estimate` has it"),
        (
            {"a": normal(size=2)},
            {"copula": STUDENT, "correlation": 0.5, "correlation_kind": "pearson"},
            "pearson cannot be had with Student's copula",
        ),
    ],
)
def test_faults_are_refused_by_name(variables, options, message):
    assert message in refusal(model(variables, formula="sum(a)", **options))


def test_a_parameter_that_leaves_its_range_is_named():
    config = model({"load": normal(mean=2), "gap": normal(std="load")}, formula="gap")
    with pytest.raises(cerun.RunError, match=r"input gap .* std must be above 0.* where load is -"):
        cerun.estimate(config, event={"at_least": 20})


def test_a_parameter_may_leave_its_range_where_no_real_draw_goes():
    config = model({"load": normal(mean=10), "gap": normal(std="load")}, formula="gap / load")
    far = np.array([[-12.0, 1], [0, 1]])
    assert values_at(config, far)["gap"] == pytest.approx([10 + stats.norm.ppf(5e-16), 10])
    result = cerun.estimate(config, event={"at_least": 5})
    assert result.estimate == pytest.approx(TAIL(5), rel=0.1) and not result.warnings


def test_students_copula_keeps_the_marginals_and_joins_the_extremes():
    config = model(
        inputs(2, "exponential", mean=1), formula="z[0]", copula=STUDENT, correlation=0.5
    )
    x = values_at(config, rng().standard_normal((200_000, 3)))["z"]
    assert stats.kstest(x[:, 1], stats.expon.cdf).pvalue > 1e-3
    corner = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=4, seed=0)
    both = corner.cdf([stats.t.ppf(0.01, 4)] * 2)
    assert np.mean((x > -np.log(0.01)).all(axis=1)) == pytest.approx(both, rel=0.15)


@pytest.mark.parametrize("name", DEPENDENT)
def test_an_event_of_dependent_inputs(name):
    result = cerun.estimate(DEPENDENT[name].config, seed=1)
    assert abs(result.estimate / DEPENDENT[name].truth - 1) < 4 * result.relative_error < 0.2
    assert result.details["design_point"].keys() == DEPENDENT[name].problem["variables"].keys()
    assert not result.warnings


def test_let_serves_a_search_and_is_shown_with_its_answer():
    def beam(h):
        return {"sag": 8 / h**3}

    config = model(
        {"h": {"low": 0.5, "high": 5}},
        function=beam,
        outputs=["sag"],
        let={"weight": "3 * h", "excess": "sag - 1"},
        score="weight",
        constraints=["excess <= 0"],
    )
    result = cerun.solve(config)
    assert result.details["outputs"] == pytest.approx(
        {"sag": 1, "weight": 6, "excess": 0}, abs=1e-4
    )


def test_a_long_chain_of_let_is_worked_out_once():
    let = {"u0": "z[0]"} | {f"u{at + 1}": f"(u{at} + u{at}) / 2" for at in range(60)}
    problem = prepared(model(inputs(1), formula="u60", let=let)).experiment.problem
    assert problem.score(np.array([[1.5]]), None) == [1.5]
