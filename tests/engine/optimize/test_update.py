from itertools import islice

import numpy as np
import pytest

import cerun
from tests.helpers import iterations, prepared, scored_by


def test_a_single_elite_runs_with_a_warning():
    result, rows = iterations("hidden_vector", N=5, rho=0.01)
    assert "single candidate" in result.warnings[0]
    assert all(row["d_t"] is not None for row in rows)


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
    schedule = prepared({"problem": "hidden_vector", "alpha": alpha}).task.loop.update.alpha["p"]
    assert [schedule(t) for t in (1, 2, 3)] == pytest.approx(expected)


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
