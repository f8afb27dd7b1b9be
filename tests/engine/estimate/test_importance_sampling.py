import math

import pytest

import cerun
from tests.helpers import read_trace, scored_by


def one_exponential(write, expression="x[:, 0]"):
    config = scored_by(
        write, expression, space="Exponentials(1, np.array([2.0]))", command="estimate"
    )
    return config | {"method": "multilevel", "N": 2000, "N1": 20_000, "seed": 1}


def agrees(result, truth):
    return (
        abs(result.estimate - truth) < 4 * result.relative_error * abs(result.estimate) < abs(truth)
    )


def test_one_exponential_has_its_closed_form_and_its_optimal_mean(write):
    result = cerun.estimate(one_exponential(write), event={"at_least": 40}, out="t.json")
    assert agrees(result, math.exp(-20))
    last = read_trace("t.json")["iterations"][-1]
    assert last["gamma"] == 40
    assert last["parameters"]["mean"][0] == pytest.approx(42, rel=0.02)
    assert result.evaluations == 2000 * result.iterations + 20_000


def test_an_event_on_the_low_side(write):
    assert agrees(cerun.estimate(one_exponential(write), event={"at_most": 1e-6}), 5e-7)


@pytest.mark.parametrize(("expression", "truth"), [("x[:, 0] ** 3", 48), ("1 - x[:, 0]", -1)])
def test_an_expectation_of_either_sign(write, expression, truth):
    assert agrees(cerun.estimate(one_exponential(write, expression)), truth)


@pytest.mark.parametrize(
    ("expression", "level", "truth"),
    [
        ("np.floor(x[:, 0] / 8)", 4, math.exp(-16)),
        ("np.maximum(x[:, 0] - 10, 0)", 20, math.exp(-15)),
    ],
)
def test_levels_advance_through_ties(write, expression, level, truth):
    result = cerun.estimate(one_exponential(write, expression), event={"at_least": level})
    assert agrees(result, truth) and result.iterations < 10


def test_a_probability_below_floating_point_has_its_logarithm(write):
    result = cerun.estimate(one_exponential(write), event={"at_least": 2000}, N1=500_000)
    assert result.log10_estimate == pytest.approx(-1000 / math.log(10), abs=0.1)


def test_a_certain_event_is_one(write):
    result = cerun.estimate(one_exponential(write), event={"at_least": 0})
    assert result.estimate == 1 and 0.999 < result.ci95[0] < result.ci95[1] == 1


def test_an_impossible_event_is_never_reached(cli):
    outcome = cli("estimate", "published/shortest_path", "event.at_most=-1", "--json")
    assert outcome.status == 3 and "never reached" in outcome.err
    assert outcome.json["estimate"] is None and outcome.json["ci95"] is None


def test_relative_error_draws_on_until_it_is_met(write):
    config = one_exponential(write) | {"event": {"at_least": 20}, "N1": 1000}
    result = cerun.estimate(config, stop={"relative_error": 0.01})
    assert result.stop_reason == "relative_error" and 0.008 < result.relative_error <= 0.01


def test_a_budget_leaves_room_for_the_final_sample(write):
    config = one_exponential(write) | {"event": {"at_least": 20}}
    result = cerun.estimate(config, stop={"max_evaluations": 3000})
    assert (result.evaluations, result.details["final_sample"]) == (3000, 1000)
    assert "levels ended before" in result.warnings[0]


def test_a_poor_fit_is_flagged():
    event = {"at_least": 6}
    runs = [
        cerun.estimate("published/shortest_path", event=event, N1=5000, seed=s) for s in range(5)
    ]
    assert all("cannot be trusted" in run.warnings[-1] for run in runs)
