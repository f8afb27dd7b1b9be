"""Formulas of a vector whose length differs from call to call, against NumPy."""

import numpy as np
import pytest

import cerun
from tests.helpers import model, refusal

Y = [1.0, 5.0, 2.0]


def config(score, lengths=(3, 9), **options):
    def series(n):
        return {"u": np.sin(np.arange(n) + 1.0), "v": np.arange(n)}

    outputs = {"u": {"size": "all"}, "v": {"size": "all"}}
    keys = {"function": series, "outputs": outputs, "score": score, "constants": {"y": Y}}
    return model({"n": {"choices": [*lengths]}}, **keys | options)


@pytest.mark.parametrize(
    ("score", "plain"),
    {
        "u[-1] + u[0] + u[n - 2]": lambda u, v: u[-1] + u[0] + u[-2],
        "mean(abs(u[1:] - u[:-1]))": lambda u, v: np.abs(np.diff(u)).mean(),
        "sum((u[-3:] - y)^2) + y @ u[:3]": lambda u, v: ((u[-3:] - Y) ** 2).sum() + u[:3] @ Y,
        "u @ v + sort(u)[1] + max(cumsum(u))": lambda u, v: (
            u @ v + np.sort(u)[1] + u.cumsum().max()
        ),
        "min([u, 0.5]) + sum(where(u > 0, v, 1))": lambda u, v: (
            min(*u, 0.5) + np.where(u > 0, v, 1).sum()
        ),
    }.items(),
)
def test_each_row_is_evaluated_at_its_own_length(score, plain):
    values = [plain(np.sin(np.arange(n) + 1.0), np.arange(n)) for n in (3, 9)]
    for goal, best in ("minimize", min), ("maximize", max):
        result = cerun.solve(config(score, goal=goal), stop={"max_iterations": 1})
        assert result.best_value == pytest.approx(best(values))


@pytest.mark.parametrize("score", ["sum(u - y)", "sum(u - v[1:])", "sum(u[5:])", "u[-2]"])
def test_a_series_of_one_entry_is_not_taken_for_a_number(score):
    with pytest.raises(cerun.RunError, match="length does not suit"):
        cerun.solve(config(score, lengths=[1]))


def test_a_series_is_no_score():
    assert "it gives many numbers" in refusal(config("2 * u"))


def test_a_noisy_series_and_a_vectorised_one():
    def noisy(x, rng):
        return np.full(rng.integers(1, 4), (x - 1) ** 2 + 0.01 * rng.normal())

    def batch(x):
        return [[(one - 1) ** 2] * (1 + (one > 0)) for one in x]

    keys = {"outputs": {"u": {"size": "all"}}, "score": "mean(u)"}
    for own in {"function": noisy, "noisy": True}, {"function": batch, "vectorized": True}:
        result = cerun.solve(model({"x": {}}, **keys, **own), stop={"max_evaluations": 600})
        assert result.best_solution["x"] == pytest.approx(1, abs=0.15)
