import numpy as np
import pytest

import cerun
from tests.helpers import iterations, scored_by, without_timings

NO_RULES = {"degenerate": None, "gamma_stall": None}


def test_degenerate_fires_at_the_first_small_spread():
    result, rows = iterations("hidden_vector", stop={"degenerate": 0.1})
    assert result.stop_reason == "degenerate"
    assert rows[-1]["d_t"] <= 0.1 < min(row["d_t"] for row in rows[:-1])


@pytest.mark.parametrize(("rule", "column"), [("gamma_stall", "gamma"), ("best_stall", "best")])
def test_a_stall_fires_after_that_many_unchanged_iterations(rule, column):
    result, rows = iterations("hidden_vector", stop=NO_RULES | {rule: 3})
    values = [row[column] for row in rows]
    assert result.stop_reason == rule
    assert len(set(values[-4:])) == 1 and values[-5] != values[-4]


def test_parameter_change_fires_at_the_first_small_move():
    result, rows = iterations("hidden_vector", stop=NO_RULES | {"parameter_change": 0.02})
    moves = np.abs(np.diff([row["parameters"]["p"] for row in rows], axis=0)).max(axis=1)
    assert result.stop_reason == "parameter_change"
    assert moves[-1] <= 0.02 < moves[:-1].min()


def test_max_iterations_caps_each_descent():
    result, rows = iterations("hidden_vector", stop={"max_iterations": 2}, restarts=2)
    assert result.stop_reason == "max_iterations"
    assert [(row["t"], row["descent"]) for row in rows] == list(enumerate([0, 0, 1, 1, 2, 2], 1))
    assert rows[0]["parameters"] != rows[2]["parameters"]
    assert result.best_value == max(row["sample_best"] for row in rows)


def test_a_descent_is_capped_where_every_rule_is_off(monkeypatch):
    monkeypatch.setattr("cerun.planning.limits.FALLBACK_ITERATIONS", 40)
    assert cerun.solve("hidden_vector", stop=NO_RULES | {"max_iterations": None}).iterations == 40


def test_a_target_ends_the_run_and_its_restarts():
    result, rows = iterations("hidden_vector", stop={"target": 80}, restarts=5)
    assert result.stop_reason == "target"
    assert rows[-2]["best"] < 80 <= result.best_value


@pytest.mark.parametrize("budget", [1, 499, 20_250])
def test_max_evaluations_is_spent_and_never_exceeded(budget):
    result = cerun.solve("hidden_vector", seed=1, restarts="auto", stop={"max_evaluations": budget})
    assert (result.stop_reason, result.evaluations) == ("max_evaluations", budget)


def test_max_seconds_cuts_a_long_iteration_short():
    result = cerun.solve("hidden_vector", seed=1, N=10**6, stop={"max_seconds": 1e-9})
    assert result.stop_reason == "max_seconds"
    assert 0 < result.evaluations < 10**6


@pytest.mark.parametrize(
    ("expression", "size"),
    [("0 * x[:, 0]", 30), ("0 * x[:, 0]", 3), ("x[:, :8].sum(1) // 4", 30), ("x.sum(1) // 8", 20)],
)
def test_a_plateau_is_called_flat(write, expression, size):
    config = scored_by(write, expression, space=f"Binary({size})")
    first, second = (cerun.solve(config, seed=2) for _ in range(2))
    assert first.stop_reason == "flat"
    assert without_timings(first.to_dict()) == without_timings(second.to_dict())


def test_a_bound_ends_the_run():
    problem = {"name": "maxcut", "edges": [[1, 2], [2, 3], [3, 4]]}
    assert cerun.solve({"problem": problem}, seed=1, restarts=3).stop_reason == "bound"
