"""Sensitivities, against the derivatives of probabilities that are known in closed form."""

import math

import numpy as np
import pytest
from scipy import stats

import cerun
from benchmarks.rare_cases import TAIL, above, inputs
from benchmarks.sensitivity_cases import CASES, true_slopes
from tests.helpers import model


def slopes_of(result):
    return {(row["input"], row["parameter"]): row for row in result.details["sensitivity"]}


def assert_near(result, truths, share=0.1):
    rows = slopes_of(result)
    largest = max(abs(truth * rows[key]["step"]) for key, truth in truths.items())
    for key, truth in truths.items():
        (low, high), slope = rows[key]["ci95"], rows[key]["slope"]
        assert abs(slope - truth) <= high - low + 2e-3 * abs(truth), key
        assert abs((slope - truth) * rows[key]["step"]) <= share * largest, key


@pytest.mark.parametrize("name", CASES)
def test_slopes_agree_with_the_closed_form(name):
    assert_near(cerun.estimate(CASES[name].config, seed=1), true_slopes(CASES[name]))


@pytest.mark.parametrize(
    "settings",
    [
        *({"method": name} for name in ("splitting", "multilevel", "improved", "variance")),
        {"method": "crude", "N1": 1_000_000},
        {"stop": {"max_evaluations": 300}},
    ],
    ids=str,
)
def test_every_method_gives_them(settings):
    case = CASES["normal"]
    assert_near(cerun.estimate(case.config, seed=1, **settings), true_slopes(case), 0.25)


def test_an_enumeration_gives_them_exactly():
    config = model(inputs(3, "bernoulli", p=[0.1, 0.01, 0.2]), formula="z[0] * z[1] + 0 * z[2]")
    rows = slopes_of(cerun.estimate(config, event=above(1)))
    assert [row["slope"] for row in rows.values()] == pytest.approx([10, 100, 0], abs=1e-3)
    assert all(row["ci95"][0] == row["ci95"][1] for row in rows.values())


@pytest.mark.parametrize("method", ["auto", "splitting"])
def test_a_mean_has_them_too(method):
    config = model({"x": {"distribution": "normal", "mean": 1, "std": 2}}, formula="-exp(x)")
    assert_near(cerun.estimate(config, method=method), {("x", "mean"): 1, ("x", "std"): 2}, 0.2)


def test_a_number_that_entries_share_has_a_slope_for_all_and_for_each():
    result = cerun.estimate(model(inputs(4), formula="sum(z) / 2"), event=above(4))
    hazard = stats.norm.pdf(4) / TAIL(4)
    assert_near(result, {("z", "mean"): 2 * hazard, ("z[1]", "mean"): hazard / 2})
    assert_near(result, {("z", "std"): 4 * hazard, ("z[3]", "std"): hazard})


def test_what_has_no_slope_is_left_out_with_the_reason():
    variables = {
        "u": {"distribution": "uniform", "mean": 0, "std": 1},
        "e": {"distribution": "scipy.expon", "loc": 1, "scale": 2},
        "k": {"distribution": "scipy.binom", "n": 5, "p": 0.3},
        "cut": {"distribution": "normal", "low": 0},
    }
    result = cerun.estimate(model(variables, formula="u + e + k + cut"), event=above(20))
    left_out = result.details["no_sensitivity"]
    assert set(left_out) == {"u.mean", "u.std", "e.loc", "k.n", "cut.low"}
    assert "end of the input's range" in left_out["u.mean"]
    assert set(slopes_of(result)) == {("e", "scale"), ("k", "p"), ("cut", "mean"), ("cut", "std")}


def test_the_answer_says_what_would_lower_it(cli):
    result = cerun.estimate(CASES["normal"].config, seed=1, out="t.json")
    factor = slopes_of(result)["load", "std"]["factor"]
    assert factor == pytest.approx(TAIL(80 / math.hypot(10, 18)) / TAIL(80 / 500**0.5), rel=0.25)
    assert f"a 10% smaller std of load multiplies it by about {factor:.2g}" in str(result)
    assert "raising the mean of strength by 2 " in str(result)
    assert cli("plot", "t.json", "--out", "t.png").status == 0


def test_a_state_that_no_draw_had_is_allowed_for():
    variables = {"z": {"distribution": "normal"}, "rare": {"distribution": "bernoulli", "p": 1e-7}}
    config = model(variables, formula="z + 10 * rare")
    result = cerun.estimate(config, event=above(1), method="crude", N1=10_000)
    low, high = slopes_of(result)["rare", "p"]["ci95"]
    assert low < (1 - TAIL(1)) / TAIL(1) < high and np.isfinite(high)


def test_slopes_under_students_copula():
    """A difference of two t variables with the copula's degrees of freedom is one too."""
    variables = {name: {"distribution": "scipy.t", "df": 5, "loc": 0, "scale": 1} for name in "ab"}
    copula = {"name": "student", "dof": 5}
    config = model(variables, formula="a - b", correlation=0.5, copula=copula)
    hazard = stats.t.pdf(20, 5) / stats.t.sf(20, 5)
    result = cerun.estimate(config, event=above(20), N1=100_000)
    assert_near(result, {("a", "scale"): 10 * hazard, ("b", "loc"): -hazard}, 0.25)


def test_a_change_to_one_mode_cannot_remove_more_than_that_mode():
    result = cerun.estimate(model(inputs(2)), event="z > 4")
    truth = (TAIL(4 / 0.9) + TAIL(4)) / (2 * TAIL(4))
    assert slopes_of(result)["z[0]", "std"]["factor"] == pytest.approx(truth, abs=0.05)


def test_a_negative_mean_is_not_said_to_be_lowered():
    shown = str(cerun.estimate(model(inputs(1, mean=-10), formula="z[0]")))
    assert "towards 0" in shown and "raising the mean" in shown and "to lower it" not in shown
