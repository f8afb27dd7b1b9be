import pytest

import cerun
from cerun.config.bundled import bundled_names
from tests.helpers import model, prepared


@pytest.mark.parametrize(
    ("config", "override"),
    [
        (model(formula="sum(x)"), "elite_power=2"),
        ("structure", "alpha=0.5"),
        ("sat_count", "rho=0.3"),
        ("published/knapsack", "rescoring=100"),
        ("published/knapsack", "restart_growth=2"),
        ("published/knapsack", "stop.unreliable=2"),
        ("published/maxcut", "problem.effort=5"),
    ],
)
def test_a_setting_without_effect_says_so(config, override):
    command = "count" if config == "sat_count" else None
    (caution,) = prepared(config, override, command=command).cautions
    assert caution.startswith(f"{override.partition('=')[0]} has no effect")


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_configs_have_none_nor_have_their_traces(name):
    run = prepared(name)
    assert (
        run.cautions
        == prepared(run.experiment.config, command=run.experiment.command).cautions
        == []
    )


def test_a_setting_with_effect_is_silent():
    assert not prepared(model(formula="sum(x)"), "sampler=normal", "elite_power=2").cautions


def test_an_override_is_not_blamed_for_what_the_file_had_set():
    config = model(formula="sum(x)") | {"restarts": 2, "restart_growth": 3}
    assert not prepared(config, "restarts=0").cautions
    assert cerun.Optimizer(config | {"restarts": 0}).result().warnings
