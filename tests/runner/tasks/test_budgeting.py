import json

import pytest

from benchmarks.rare_cases import ALL
from tests.helpers import model, prepared

EVENT, SEARCH = ALL["linear 2"].config, {"problem": {"name": "hidden_vector", "size": 200}}


@pytest.mark.parametrize(
    ("config", "overrides", "size", "surrogate"),
    [
        (EVENT, [], 45, True),
        (EVENT, ["N=70"], 70, None),
        (EVENT, ["surrogate=false"], 100, False),
        (EVENT, ["method=multilevel"], 100, None),
        (EVENT, ["stop.max_evaluations=1e5"], 2000, None),
        (ALL["Pareto mean"].config, [], 100, None),
        (model(formula="sum(x)", constraints=["x[0] > 0"]), [], 16, None),
    ],
)
def test_n_follows_the_budget_where_it_is_left_open(config, overrides, size, surrogate):
    resolved = prepared(config, "stop.max_evaluations=1000", *overrides).experiment.config
    assert (resolved["N"], resolved.get("surrogate")) == (size, surrogate)
    assert prepared(resolved).experiment.config == resolved


@pytest.mark.parametrize(
    ("config", "plan"), [(EVENT, "then 550 give the estimate"), (SEARCH, "iterations of")]
)
def test_check_shows_the_plan_and_warns_of_an_n_that_leaves_no_room(cli, write, config, plan):
    check = ["check", write("c.json", json.dumps(config)), "stop.max_evaluations=1000"]
    shown = cli(*check)
    assert plan in shown.out and not shown.err
    assert "With N = 500, a budget of 1,000" in cli(*check, "N=500").err
