import json
from itertools import islice

import numpy as np
import pytest

import cerun
from cerun.engine import elites
from cerun.engine.batch import Batch
from cerun.engine.codec import decode, encode
from tests.helpers import prepared, read_trace, rng, scored_by, without_timings

NO_RULES = {"degenerate": None, "gamma_stall": None}


def iterations(config, **overrides):
    result = cerun.solve(config, out="t.json", **{"seed": 1} | overrides)
    return result, read_trace("t.json")["iterations"]


@pytest.mark.parametrize(("size", "share", "count"), [(100, 0.07, 7), (101, 0.07, 8), (5, 0.01, 1)])
def test_the_elite_count_is_the_ceiling_in_decimals(size, share, count):
    assert elites.elite_count(size, share) == count


def test_a_single_elite_runs_with_a_warning():
    result, rows = iterations("hidden_vector", N=5, rho=0.01)
    assert "single candidate" in result.warnings[0]
    assert all(row["d_t"] is not None for row in rows)


@pytest.mark.parametrize("count", [1, 17, 150, 400])
def test_the_pool_keeps_what_a_full_sort_would(count, monkeypatch):
    monkeypatch.setattr(elites, "POOL_CELLS", 30)
    losses, violations = rng().integers(0, 9, 400) * 1.0, rng(1).integers(0, 4, 400) * 1.0
    whole = Batch(np.arange(400)[:, None], losses, violations)
    pool = elites.ElitePool(count)
    for start in range(0, 400, 25):
        pool.add(whole[start : start + 25])
    ranks = sorted(zip(violations, losses, range(400), strict=True))
    expected = [row for *rank, row in ranks if tuple(rank) <= ranks[count - 1][:2]]
    assert pool.ranked().samples[:, 0].tolist() == expected


def test_an_iteration_is_the_textbook_update():
    run = prepared("hidden_vector", "seed=4", "N=60", "rho=0.1", "alpha=0.3")
    problem, seen = run.experiment.problem, []
    score = problem.score
    problem.score = lambda x, rng: seen.append((x, score(x, rng))) or seen[-1][1]
    p = np.full(100, 0.5)
    for step in islice(run.task.loop.steps(run.task.loop.start()), 4):
        x, scores = seen[-1]
        gamma = sorted(scores)[-6]
        p = 0.3 * x[scores >= gamma].mean(axis=0) + 0.7 * p
        assert (step.record.gamma, step.record.sample_best) == (gamma, scores.max())
        np.testing.assert_allclose(step.record.parameters["p"], p)
        assert step.record.d_t == pytest.approx(np.minimum(p, 1 - p).max())


@pytest.mark.parametrize(
    ("alpha", "expected"),
    [
        (0.4, [0.4, 0.4, 0.4]),
        ([1, 0.5], [1, 0.5, 0.5]),
        ({"schedule": "power", "start": 0.6}, [0.6, 0.3, 0.2]),
        ({"p": {"schedule": "dynamic", "beta": 0.9, "q": 2}}, [0.9, 0.675, 0.5]),
    ],
)
def test_schedules(alpha, expected):
    schedule = prepared({"problem": "hidden_vector", "alpha": alpha}).task.loop.schedules["p"]
    assert [schedule(t) for t in (1, 2, 3)] == pytest.approx(expected)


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
    monkeypatch.setattr("cerun.runner.wiring.FALLBACK_ITERATIONS", 40)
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


@pytest.mark.parametrize("goal", ["minimize", "maximize"])
@pytest.mark.parametrize("bad", ["np.nan", "np.inf", "-np.inf"])
def test_unusable_scores_rank_last_and_are_counted(write, goal, bad):
    config = scored_by(write, f"np.where(x[:, 0], {bad}, x.sum(axis=1))", goal)
    result, _ = iterations(config)
    assert result.best_value == (11 if goal == "maximize" else 0)
    assert 400 < result.failures < result.evaluations
    assert f"{result.failures:,} of" in result.warnings[0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("np.full(len(x), np.nan)", r"NaN or infinite for every candidate .* was \[[01], "),
        ("x", r"shape \(1000, 12\).* was \[[01], "),
        ("None", "it was None"),
        ("np.where(x.mean() < 0.55, x.sum(1), np.nan)", "of the last 5 iterations"),
        ("__import__('sys').exit(0)", "SystemExit"),
        ("[1 / (1 - int(all(row[:5]))) for row in x]", r"ZeroDivisionError.* was \[1, 1, 1, 1, 1,"),
    ],
)
def test_a_broken_score_stops_early_with_the_cause_and_keeps_the_trace(write, expression, expected):
    with pytest.raises(cerun.RunError, match=expected):
        cerun.solve(scored_by(write, expression), seed=1, out="t.json")
    assert read_trace("t.json")["result"]["stop_reason"] == "failed"


@pytest.mark.parametrize(
    ("expression", "size"),
    [("0 * x[:, 0]", 30), ("0 * x[:, 0]", 3), ("x[:, :8].sum(1) // 4", 30), ("x.sum(1) // 8", 20)],
)
def test_a_plateau_is_called_flat(write, expression, size):
    config = scored_by(write, expression, space=f"Binary({size})")
    first, second = (cerun.solve(config, seed=2) for _ in range(2))
    assert first.stop_reason == "flat"
    assert without_timings(first.to_dict()) == without_timings(second.to_dict())


@pytest.mark.parametrize("name", ["knapsack", "published/shortest_path"])
def test_a_state_goes_through_json_and_on_to_the_same_end(name):
    loop = prepared(name, "seed=5", "N=500").task.loop
    states = [step.state for step in loop.steps(loop.start())]
    stored = json.loads(json.dumps(encode(states[2]), allow_nan=False))
    *_, last = loop.steps(decode(type(states[2]), stored))
    assert without_timings(encode(last.state)) == without_timings(encode(states[-1]))


def test_a_bound_ends_the_run():
    problem = {"name": "maxcut", "edges": [[1, 2], [2, 3], [3, 4]]}
    assert cerun.solve({"problem": problem}, seed=1, restarts=3).stop_reason == "bound"


@pytest.mark.parametrize(("goal", "power"), [("maximize", 2), ("minimize", -2)])
def test_a_weighted_elite_is_fitted_by_a_power_of_the_score(write, goal, power):
    config = scored_by(write, "1 + x[:, 0] + 2 * x[:, 1]", goal, "Binary(2)")
    _, rows = iterations(config, deterministic=True, rho=1, alpha=1, elite_power=2)
    weights = np.arange(1.0, 5) ** power
    expected = [weights[[1, 3]].sum() / weights.sum(), weights[2:].sum() / weights.sum()]
    assert rows[0]["parameters"]["p"] == pytest.approx(expected)


def test_an_adaptive_sample_grows_only_without_progress():
    result, rows = iterations("hidden_vector", N=20, elite=10, alpha=0.2, N_max=150)
    sizes = np.diff([0] + [row["evaluations"] for row in rows])
    assert {20} < set(sizes) <= {20, 40, 80, 150}
    for before, row, size in zip(rows, rows[1:], sizes[1:], strict=False):
        progressed = row["gamma"] > before["gamma"] or row["best"] > before["best"]
        assert progressed or size == 150 or row["gamma"] == row["best"]
    assert result.stop_reason in ("best_stall", "unreliable")


def test_an_adaptive_run_without_progress_is_unreliable(write):
    config = scored_by(write, "rng.random(len(x))") | {"N": 10, "elite": 5, "N_max": 10}
    runs = [cerun.solve(config, seed=seed, stop={"best_stall": None}) for seed in range(3)]
    assert all(run.stop_reason == "unreliable" and "N_max" in run.warnings[0] for run in runs)
