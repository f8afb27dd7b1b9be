import numpy as np
import pytest
from scipy import stats

import cerun
from cerun.samplers.continuous.bounded import truncated_normals
from tests.helpers import model, read_trace, rng

REAL_SAMPLERS = ["full_normal", "normal", "truncated_normal", "beta", "normal_mixture"]
NO_RULES = dict.fromkeys(["degenerate", "gamma_stall", "best_stall"])


@pytest.mark.parametrize("sampler", REAL_SAMPLERS)
def test_the_model_never_sees_a_point_outside_its_bounds(sampler):
    def cost(x, y):
        assert ((x >= 0) & (x <= 1)).all() and (np.abs(y) <= 1).all()
        return (x + 1) ** 2 + ((y - 0.3) ** 2).sum(axis=1)

    variables = {"x": {"low": 0, "high": 1}, "y": {"low": -1, "high": 1, "size": 2}}
    result = cerun.solve(model(variables, function=cost, vectorized=True), sampler=sampler)
    assert result.best_value == pytest.approx(1, abs=0.1 if sampler == "beta" else 1e-6)


def test_truncated_normals_are_scipys_even_far_in_a_tail():
    low, high = np.array([-1, 20, -np.inf]), np.array([0.5, 21, -9])
    shares = rng().random((2000, 3))
    drawn = truncated_normals(np.zeros(3), np.ones(3), low, high, shares)
    for column in range(3):
        assert (
            stats.kstest(drawn[:, column], stats.truncnorm(low[column], high[column]).cdf).pvalue
            > 1e-3
        )


def test_a_box_of_a_thousand_dimensions_makes_progress():
    config = model({"x": {"low": 0, "high": 1, "size": 1000}}, formula="sum((x - 0.3)^2)")
    cerun.solve(config, stop={"max_iterations": 500}, out="t.json")
    rows = read_trace("t.json")["iterations"]
    assert rows[-1]["best"] < rows[0]["best"] / 2


def test_the_covariance_learns_a_narrow_turned_valley():
    turn = np.linalg.qr(rng().normal(size=(6, 6)))[0] * np.logspace(0, 3, 6)
    config = model({"x": {"mean": 1, "size": 6}}, function=lambda x: ((x @ turn) ** 2).sum())
    assert cerun.solve(config, stop={"max_evaluations": 4000}).best_value < 1e-10


@pytest.mark.parametrize("sampler", ["full_normal", "normal", "normal_mixture"])
def test_a_singular_covariance_is_no_error(sampler):
    few = cerun.solve(
        model({"x": {"size": 20}}, formula="sum(x^2)"), sampler=sampler, N=50, elite=5
    )
    valley = model({"x": {"size": 2}}, formula="(x[0] - x[1])^2")
    long = cerun.solve(valley, sampler=sampler, stop=NO_RULES | {"max_iterations": 500})
    assert few.best_value < 5 and long.best_value < 1e-12


def test_an_injection_widens_a_collapsed_descent():
    config = model(formula="sum(x^2)") | {"sampler": "normal", "stop": {"degenerate": 0.01}}
    cerun.solve(config, injections=2, out="t.json")
    spreads = np.array([row["d_t"] for row in read_trace("t.json")["iterations"]])
    assert np.count_nonzero(spreads <= 0.01) == 3 and spreads[-1] <= 0.01


def test_cma_es_is_another_name_for_full_normal():
    config = model({"x": {"size": 300}}, formula="sum(x^2)") | {"stop": {"max_iterations": 3}}
    one, other = (cerun.solve(config, sampler=name) for name in ("cma_es", "full_normal"))
    assert one.best_solution == other.best_solution
