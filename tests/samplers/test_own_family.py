"""Textbook CE. Its fitted parameters are conditional means, which have closed forms here."""

import math

import numpy as np
import pytest
from scipy import stats

import cerun
from benchmarks.discrete_cases import generators


def textbook(formula, variable, level):
    problem = {"name": "model", "formula": formula, "variables": {"x": variable}}
    config = {"problem": problem, "event": {"at_least": level}, "method": "multilevel"}
    return cerun.estimate(config, N=5000, N1=5000, seed=1)


def mean_beyond(frozen, level, function=lambda x: x):
    return frozen.expect(function, lb=level, conditional=True)


GUMBEL = stats.gumbel_r(0, 1)
CASES = [
    ({"distribution": "exponential", "mean": 2}, 20, stats.expon(0, 2), "mean", 22),
    (
        {"distribution": "gamma", "shape": 3, "scale": 2},
        *(30, stats.gamma(3, 0, 2), "scale", mean_beyond(stats.gamma(3, 0, 2), 30) / 3),
    ),
    (
        {"distribution": "weibull", "shape": 2, "scale": 3},
        *(9, stats.weibull_min(2, 0, 3), "scale", math.sqrt(81 + 9)),
    ),
    (
        {"distribution": "gumbel", "mean": GUMBEL.mean().item(), "std": GUMBEL.std().item()},
        *(9, GUMBEL, "mean", 9 + math.log(2) + GUMBEL.mean()),
    ),
    (
        {"distribution": "normal", "mean": 1, "std": 2},
        *(9, stats.norm(1, 2), "mean", mean_beyond(stats.norm(1, 2), 9)),
    ),
    (
        {"distribution": "scipy.poisson", "mu": 2},
        *(12, stats.poisson(2), "mean", mean_beyond(stats.poisson(2), 12)),
    ),
]


@pytest.mark.parametrize(("variable", "level", "frozen", "key", "fitted"), CASES)
def test_each_family_has_its_maximum_likelihood_fit(variable, level, frozen, key, fitted):
    result = textbook("x", variable, level)
    assert result.estimate == pytest.approx(frozen.sf(level - 1e-9), rel=4 * result.relative_error)
    assert result.relative_error < 0.1
    assert result.details["tilted_inputs"]["x"][key] == pytest.approx(fitted, rel=0.05)
    assert result.parameters[key]["x"] == result.details["tilted_inputs"]["x"][key]


def test_coins_get_their_shares_within_the_event():
    result = textbook("sum(x)", {"distribution": "bernoulli", "p": 0.05, "size": 20}, 8)
    share = mean_beyond(stats.binom(20, 0.05), 8) / 20
    assert np.mean(result.details["tilted_inputs"]["x"]["p"]) == pytest.approx(share, rel=0.05)


def test_an_input_without_a_family_is_tilted_by_its_normal_and_says_so(cli):
    result = textbook("sum(x)", {"distribution": "uniform", "size": 3}, 2.9)
    assert result.estimate == pytest.approx(0.1**3 / 6, rel=0.15)
    assert result.details["tilted_inputs"]["x"].keys() == {"normal_mean", "normal_std"}
    assert "tilted out" in cli("estimate", "generators", "method=multilevel").out


def test_the_loss_of_load_has_its_value_by_convolution():
    case = generators(1700)
    result = cerun.estimate(case.config, method="multilevel", seed=1)
    assert result.estimate == pytest.approx(case.truth, rel=0.1)
