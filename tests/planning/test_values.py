"""A run follows from the values of its settings, and never from which of them are written."""

import copy

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import cerun
from cerun.config.bundled import bundled_names
from cerun.config.document import Document
from cerun.runner.documents import load_document
from cerun.runner.experiment import resolve
from tests.helpers import model, prepared, read_trace, without_timings

ROSENBROCK = model(
    {"x": {"low": -5, "high": 5, "size": 5}},
    formula="sum(100 * (x[1:] - x[:-1]^2)^2 + (1 - x[:-1])^2)",
)


def settings_of(config):
    for key, value in config.items():
        if key in ("stop", "sampler"):
            yield from ((f"{key}.{inner}", item) for inner, item in value.items())
        elif key == "problem":
            yield from ((f"{key}.{k}", value[k]) for k in ("effort", "kicks") if k in value)
        else:
            yield key, value


def with_written(document, key, value):
    document = copy.deepcopy(document)
    document.override(key, value, "the test")
    return document


def assert_no_setting_matters_by_being_written(document):
    first = resolve(document)
    for key, value in settings_of(first.config):
        again = resolve(with_written(document, key, value), first.command)
        assert (again.config, again.plan) == (first.config, first.plan), key


@pytest.mark.parametrize("name", bundled_names())
def test_in_a_bundled_config(name):
    assert_no_setting_matters_by_being_written(load_document(name, seed=1))


def some_of(**keys):
    return st.fixed_dictionaries({}, optional=keys)


SIZES = st.sampled_from([2, 8, 45, 60, 100, 300, 2000])
SHARED = {
    "N": SIZES,
    "rho": st.sampled_from([0.02, 0.1, 0.5, 1]),
    "elite": st.sampled_from([2, 40, 200]),
    "stop": some_of(
        max_evaluations=st.sampled_from([10, 300, 1000, 4999, 19_999, 20_000, 100_000]),
        max_seconds=st.sampled_from([1, 100]),
        max_iterations=st.sampled_from([None, 5, 100, 1000]),
    ),
}
SEARCHES = st.tuples(
    st.sampled_from(
        [
            ROSENBROCK,
            model(formula="sum(x)", constraints=["x[0] == x[1]"]),
            model({"x": {}, "c": {"choices": [1, 2, 3]}}, formula="x^2 + c", noisy=True),
            model({"c": {"choices": [1, 2, 3], "size": 4}}, formula="sum(c)"),
            *({"problem": load_document(n).data["problem"]} for n in ("qap", "network_planning")),
        ]
    ),
    some_of(
        **SHARED,
        sampler=st.sampled_from(["normal", "cma_es"]),
        local_search=st.booleans(),
        N_max=st.sampled_from([40, 5000]),
    ),
)
ESTIMATES = st.tuples(
    st.builds(
        lambda size, question: (
            model({"z": {"distribution": "normal", "size": size}}, formula="sum(z)") | question
        ),
        st.sampled_from([2, 10, 40, 600]),
        st.sampled_from([{}, {"event": {"at_least": 9}}, {"quantile": 0.99}]),
    ),
    some_of(
        **SHARED,
        sampler=st.sampled_from(["adaptive_mixture", "tilted_normal"]),
        method=st.sampled_from(["auto", "importance", "splitting", "multilevel", "crude"]),
        surrogate=st.booleans(),
        N1=st.sampled_from([100, 10**6]),
    ),
)


@given(SEARCHES | ESTIMATES)
@settings(max_examples=60)
def test_with_any_settings_and_budget(parts):
    document = Document(copy.deepcopy(parts[0] | parts[1]) | {"seed": 1})
    try:
        resolve(document)
    except cerun.InputError:
        assume(False)
    assert_no_setting_matters_by_being_written(document)


def test_a_search_with_its_own_n_written_out_is_the_same_run():
    usual, written = (
        cerun.solve(ROSENBROCK, stop={"max_evaluations": 500}, **keys) for keys in ({}, {"N": 8})
    )
    assert without_timings(usual.to_dict()) == without_timings(written.to_dict())
    assert any(row["local"] for row in written.history)


def test_ask_and_tell_with_n_set_keeps_batches_of_that_size():
    optimizer, sizes = cerun.Optimizer(model(), N=8, stop={"max_iterations": 20}), set()
    while not optimizer.done:
        sizes.add(len(x := optimizer.ask(arrays=True)["x"]))
        optimizer.tell((x**2).sum(axis=1))
    assert sizes == {8}


def test_rho_sets_the_levels_on_a_surrogate():
    config = model({"z": {"distribution": "normal", "size": 2}}, formula="sum(z)")
    config |= {"event": {"at_least": 9}, "stop": {"max_evaluations": 60}}
    usual, same, other = (
        cerun.estimate(config, **keys).history for keys in ({}, {"rho": 0.1}, {"rho": 0.4})
    )
    assert without_timings(usual) == without_timings(same)
    assert other[0]["gamma"] < usual[0]["gamma"]


@pytest.mark.parametrize(
    ("config", "overrides", "words"),
    [
        ("network_planning", ["N=300"], "no local search: N = 300 is above the 50"),
        ("structure", ["stop.max_evaluations=1000", "N=200"], "N = 200 would be too few"),
        ("structure", ["stop.max_evaluations=20000"], "no check for missed regions"),
        ("pressure_vessel", ["N=500"], "no local steps: N = 500 is above 160"),
        ("structure", ["stop.max_evaluations=1e7", "N1=1e6"], "no surrogate: N1 or"),
        ("function", [], "no local steps: a noisy score"),
    ],
)
def test_check_says_which_value_rules_a_method_out(cli, config, overrides, words):
    assert words in cli("check", config, *overrides).out


def test_the_head_of_a_run_and_its_trace_name_the_plan(cli):
    arguments = "pressure_vessel", "stop.max_evaluations=100"
    name = prepared(*arguments).experiment.plan.name
    assert name == "CMA-ES with local steps and restarts"
    assert f"plan      {name}\n" in cli("solve", *arguments, "--out=t.json").out
    assert read_trace("t.json")["plan"]["name"] == name and name in cli("show", "t.json").out


@given(st.lists(st.integers(100, 200_000), min_size=2, max_size=2).map(sorted))
def test_a_larger_budget_never_leaves_a_surrogate_a_smaller_final_sample(budgets):
    smaller, larger = (
        resolve(load_document("structure", **{"stop.max_evaluations": budget})).plan
        for budget in budgets
    )
    assert smaller.has("learning") and larger.has("learning")
    # The learning grows by ten calls at a time.
    assert smaller.parts[-1].most_calls <= larger.parts[-1].most_calls + 10
    assert sum(part.most_calls for part in larger.parts) <= budgets[1]


def test_a_cap_that_learning_uses_up_rules_the_check_out():
    plan = prepared(
        "structure", "stop.max_evaluations=30000", "stop.max_iterations=10"
    ).experiment.plan
    assert plan.has("learning") and not plan.has("check") and "max_iterations" in plan.reasons[1]
