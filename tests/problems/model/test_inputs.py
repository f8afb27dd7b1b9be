"""Random inputs as engineers write them."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import cerun
from tests.helpers import model, prepared, refusal, rng

Z = np.array([-8, -3, -0.1, 0.7, 4, 9.0])


def values(variables, z, **options):
    problem = prepared(model(variables, formula="0", **options)).experiment.problem
    return {
        name: np.array([c[name] for c in problem.parts.variables.solutions(z)])
        for name in variables
    }


@pytest.mark.parametrize("name", ["normal", "lognormal", "gumbel", "weibull", "gamma", "uniform"])
@pytest.mark.parametrize("cov", [0.02, 0.3, 1.5])
def test_moments(name, cov):
    z, weights = np.polynomial.hermite_e.hermegauss(120)
    x = values({"x": {"distribution": name, "mean": 40, "cov": cov}}, z[:, None])["x"]
    mean = np.average(x, weights=weights)
    assert (mean, np.average((x - mean) ** 2, weights=weights) ** 0.5) == pytest.approx(
        (40, 40 * cov), rel=1e-5
    )


@pytest.mark.parametrize(
    ("variable", "frozen"),
    [
        ({"distribution": "normal", "low": -1, "high": 2}, stats.truncnorm(-1, 2)),
        ({"distribution": "normal", "low": 10}, stats.truncnorm(10, np.inf)),
        (
            {"distribution": "normal", "mean": 5, "std": 2, "high": 1},
            stats.truncnorm(-np.inf, -2, 5, 2),
        ),
        ({"distribution": "exponential", "mean": 2, "low": 3}, stats.expon(3, 2)),
        ({"distribution": "scipy.pareto", "b": 2, "high": 9}, stats.truncpareto(2, 9)),
        ({"distribution": "scipy.truncnorm", "a": 1, "b": math.inf}, stats.truncnorm(1, np.inf)),
        ({"distribution": "scipy.randint", "low": 1, "high": 7}, stats.randint(1, 7)),
        ({"distribution": "scipy.geom", "p": 0.3, "low": 4}, stats.geom(0.3, 3)),
        (stats.gamma(3, scale=2), stats.gamma(3, scale=2)),
        ({"distribution": stats.expon(), "low": 1}, stats.expon(1)),
        (stats.rv_histogram(([1, 1], [0, 1, 2])), stats.uniform(0, 2)),
    ],
)
def test_truncated_and_frozen_distributions(variable, frozen):
    z = Z[1:-1] if isinstance(frozen.dist, stats.rv_discrete) else Z[:-1]
    exact = np.where(z > 0, frozen.isf(stats.norm.sf(z)), frozen.ppf(stats.norm.cdf(z)))
    assert values({"x": variable}, z[:, None])["x"] == pytest.approx(exact, rel=1e-6, abs=1e-9)


def test_infinite_and_frozen_parameters_go_through_a_trace():
    config = model({"x": stats.truncnorm(0, np.inf), "k": 2}, formula="k * x")
    first = cerun.estimate(config, event={"at_least": 10}, method="importance", out="t.json")
    assert first.estimate == pytest.approx(2 * stats.norm.sf(5), rel=0.1)
    assert cerun.estimate("t.json").estimate == first.estimate


@pytest.mark.parametrize(
    ("variable", "named"),
    [
        ({"distribution": "normal", "mean": 0, "cov": 0.1}, "mean that is not 0"),
        ({"distribution": "normal", "mean": 1, "cov": 0.1, "std": 1}, "place of std"),
        ({"distribution": "lognormal", "mean": 1, "std": 1, "high": -1}, "no values between"),
        ({"distribution": "normal", "std": math.inf}, "finite"),
        ({"distribution": "empirical"}, "a file and its column"),
        ([0, 1], "keys such as low and high"),
    ],
)
def test_faulty_inputs(variable, named):
    assert named in refusal(model({"x": variable}, formula="x"))


LOGNORMAL = {"distribution": "lognormal", "mean": 1, "cov": 1}


def test_two_lognormals_with_a_pearson_correlation():
    options = {"formula": "a * b", "correlation": 0.5, "correlation_kind": "pearson"}
    result = cerun.estimate(
        model({"a": LOGNORMAL, "b": LOGNORMAL}, **options), event={"at_least": 1000}
    )
    exact = stats.norm.sf(math.log(2000) / math.sqrt(2 * math.log(2) + 2 * math.log(1.5)))
    assert result.estimate == pytest.approx(exact, rel=4 * result.relative_error)


def test_any_inputs_get_the_pearson_correlation_that_is_asked():
    variables = {
        "a": {"distribution": "exponential", "mean": [1, 5]},
        "b": {"distribution": "bernoulli", "p": 0.3},
        "c": {"distribution": "gumbel", "mean": 3, "std": 1, "low": 2},
    }
    wanted = [[1, 0.6, 0.3, -0.2], [0.6, 1, 0, -0.3], [0.3, 0, 1, 0.25], [-0.2, -0.3, 0.25, 1]]
    drawn = values(
        variables,
        rng().standard_normal((100_000, 4)),
        correlation=wanted,
        correlation_kind="pearson",
    )
    assert np.corrcoef(np.column_stack([*drawn.values()]).T) == pytest.approx(
        np.array(wanted), abs=0.012
    )


@pytest.mark.parametrize(
    ("other", "named"),
    [
        (
            LOGNORMAL,
            "a and b cannot have a correlation of -0.7: their distributions allow only -0.5 to 1",
        ),
        ({"distribution": "scipy.pareto", "b": 1.5}, "b has no finite variance"),
        ({"distribution": "normal", "size": 3}, "b[0], b[1] and b[2] cannot all hold"),
    ],
)
def test_a_correlation_that_the_inputs_cannot_have(other, named):
    options = {"formula": "a", "correlation": -0.7, "correlation_kind": "pearson"}
    assert named in refusal(model({"a": LOGNORMAL, "b": other}, **options))


@pytest.fixture
def measured(write):
    write("study/loads.csv", "day;Load (kN)\n" + "".join(f"d{n};{n},5\n" for n in range(200)))
    load = {"distribution": "empirical", "file": "study/loads.csv", "column": "load"}
    return {"load": load, "z": {"distribution": "normal"}}


@pytest.mark.parametrize(("spread", "level", "warns"), [(100, 500, False), (2, 205, True)])
def test_measured_values(measured, spread, level, warns):
    result = cerun.estimate(
        model(measured, formula=f"load + {spread} * z"), event={"at_least": level}
    )
    exact = stats.norm.sf((level - np.arange(200) - 0.5) / spread).mean()
    assert result.estimate == pytest.approx(exact, rel=4 * result.relative_error)
    assert ["largest few of the 200" in text for text in result.warnings] == [True] * warns


def test_a_file_of_measurements_is_part_of_the_study(measured, cli):
    first = cerun.estimate(model(measured, formula="load"), method="crude", out="study/t.json")
    Path("study").rename("moved")
    assert cerun.estimate("moved/t.json").estimate == first.estimate == pytest.approx(100, rel=0.02)
