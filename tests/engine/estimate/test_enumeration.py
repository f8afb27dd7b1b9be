"""Few joint states are scored one by one. The oracle is a plain loop over all of them."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import cerun

VARIABLES = {
    "a": {"distribution": "bernoulli", "p": [0.01, 1e-7, 1.0]},
    "b": {
        "distribution": "discrete",
        "values": [5, 0, 2.5, 9],
        "probabilities": [0.1, 0.7, 0.2, 0],
    },
    "c": {"distribution": "scipy.binom", "n": 4, "p": 0.1},
    "d": {"distribution": "empirical", "values": [1, 1, 3]},
}
CHANCES = [
    *({0: 1 - p, 1: p} for p in VARIABLES["a"]["p"]),
    {5: 0.1, 0: 0.7, 2.5: 0.2},
    {k: stats.binom.pmf(k, 4, 0.1) for k in range(5)},
    {1: 2 / 3, 3: 1 / 3},
]
STATES = [*itertools.product(*(own.items() for own in CHANCES))]
SCORES = np.array([sum(value for value, _ in state) for state in STATES])
WEIGHTS = np.array([math.prod(chance for _, chance in state) for state in STATES])


def config(**problem):
    problem = problem or {"formula": "sum(a) + b + c + d"}
    return {"problem": {"name": "model", "variables": VARIABLES, **problem}, "seed": 1}


def total(a, b, c, d):
    return a.sum(axis=-1) + b + c + d


@pytest.mark.parametrize("level", [3, 12.5, 15, 16])
def test_an_event_is_exact_with_its_shortfall_even_if_it_is_impossible(level):
    result, inside = cerun.estimate(config(), event={"at_least": level}), level <= SCORES
    assert result.estimate == pytest.approx(WEIGHTS[inside].sum(), rel=1e-9, abs=0)
    assert result.ci95 == [result.estimate] * 2
    assert all("measured" in warning for warning in result.warnings)
    assert (result.stop_reason, result.evaluations) == ("exact", np.count_nonzero(WEIGHTS))
    if inside.any():
        mean = np.average(SCORES[inside], weights=WEIGHTS[inside])
        assert result.details["shortfall"] == pytest.approx(mean)
        for row in result.details["curve"]:
            assert row["probability"] == pytest.approx(WEIGHTS[row["level"] <= SCORES].sum())


def test_a_mean_of_either_sign_is_exact():
    result = cerun.estimate(config(formula="sum(a) + b + c + d - 5"))
    assert result.estimate == pytest.approx(WEIGHTS @ SCORES - 5) and result.estimate < 0


@pytest.mark.parametrize("share", [0.01, 0.9, 0.99999])
def test_a_quantile_is_exact(share):
    least = min(score for score in SCORES if WEIGHTS[score >= SCORES].sum() >= share)
    assert cerun.estimate(config(), quantile=share).ci95 == [least, least]


def test_failed_calls_have_both_readings():
    holed = config(formula="sum(a) + b + c + d + 0 * sqrt(3 - c)")
    result = cerun.estimate(holed, event={"at_least": 12})
    fails = np.array([state[4][0] == 4 for state in STATES])
    assert result.estimate == pytest.approx(WEIGHTS[~fails & (SCORES >= 12)].sum())
    assert result.details["failures_inside"] == pytest.approx(result.estimate + 1e-4)
    assert "not a usable number" in result.warnings[0]


def test_a_function_is_exact_once_repeated_calls_agree():
    result = cerun.estimate(config(function=total, vectorized=True), event={"at_least": 12})
    assert result.estimate == pytest.approx(WEIGHTS[SCORES >= 12].sum())
    assert "2,000 repeated calls" in result.details["why"]


@pytest.mark.parametrize("asked", [{"event": {"at_least": 12}}, {"quantile": 0.999}])
def test_a_model_that_is_secretly_random_is_sampled(asked):
    hidden = np.random.default_rng(0)

    def seldom_more(a, b, c, d):
        return total(a, b, c, d) + 20 * (hidden.random(len(b)) < 0.01)

    result = cerun.estimate(config(function=seldom_more, vectorized=True), N=1000, **asked)
    assert result.details["method"] != "enumeration" and result.evaluations > 5000
    if "event" in asked:
        assert result.estimate == pytest.approx(0.01 + WEIGHTS[SCORES >= 12].sum(), rel=0.4)


@pytest.mark.parametrize(
    "change",
    [
        {"problem.noisy": True},
        {"stop.max_evaluations": 100},
        {"method": "importance"},
        {"problem.variables.c": {"distribution": "scipy.poisson", "mu": 0.1}},
        {"problem.correlation": [["b", "c", 0.5]]},
    ],
)
def test_what_rules_an_enumeration_out(change):
    settings = {"event": {"at_least": 5}, "N1": 50, "N": 20} | change
    assert cerun.estimate(config(), **settings).stop_reason != "exact"


def test_an_enumeration_of_calls_resumes_where_it_was(cli, write, monkeypatch):
    monkeypatch.setattr("cerun.engine.estimate.stages.enumeration.COSTLY_ROUND_ROWS", 3)
    write("f.py", "def f(z):\n    return z.sum()\n")
    variables = "{z: {distribution: bernoulli, p: 0.1, size: 4}}"
    write("m.yaml", f"problem: {{name: model, function: 'f.py:f', variables: {variables}}}")
    cli("estimate", "m.yaml", "event.at_least=4", "stop.max_evaluations=50", "--out", "m.json")
    resumed = cli("resume", "m.json", "stop.max_evaluations=60", "--json").json
    assert (resumed["estimate"], resumed["evaluations"]) == (pytest.approx(1e-4), 60)
