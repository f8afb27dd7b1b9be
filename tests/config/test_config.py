import jsonschema
import pytest
import yaml

import cerun
from cerun.config.bundled import bundled_config, bundled_names
from cerun.config.yaml_reader import parse_yaml
from tests.helpers import prepared, refusal

HEAD = "problem:\n  name: hidden_vector\n"


def parsed(text):
    return parse_yaml(text, lambda line, message: ValueError(message))[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("[1e4, 10_000, 010, .5]", [10000, 10000, 10, 0.5]),
        ("[no, on, 'true', true, ~, 1:30]", ["no", "on", "true", True, None, "1:30"]),
        ("{a: &x {b: 1, c: 2}, d: {<<: *x, c: 3}}", {"a": {"b": 1, "c": 2}, "d": {"b": 1, "c": 3}}),
    ],
)
def test_scalars_follow_yaml_1_2(text, value):
    assert parsed(text) == value


def test_numbers_are_numbers_in_a_file_and_in_an_override(write):
    config = prepared(write("c.yaml", HEAD + "N: 1e4\nseed: 010"), "rho=1e-3").experiment.config
    assert (config["N"], config["rho"], config["seed"]) == (10_000, 0.001, 10)


@pytest.mark.parametrize(
    ("tail", "expected"),
    [
        ("N: 5\nN: 6", ["line 4", "N: repeated from line 3"]),
        ("aplha: 0.7", ["line 3", "aplha", "Did you mean 'alpha'"]),
        ("n: 5", ["Did you mean 'N'"]),
        ("max_seconds: 5", ["'stop.max_seconds'"]),
        ("  sise: 5", ["line 3", "problem.sise", "'size'"]),
        ("stop:\n\tdegenerate: 0.1", ["line 4", "degenerate", "tab", "spaces"]),
        ("rho: 0,1", ["line 3", "rho", "Write 0.1"]),
        ("stop: {degenerate: 0,01}", ["line 3", "decimal point"]),
        ("N: 10,000", ["Write 10000"]),
        ("rho: 0", ["line 3", "rho", "above 0"]),
        ("alpha: 1.5", ["line 3", "alpha", "at most 1,"]),
        ("alpha: {q: 0.5}", ["alpha.q", "Choose from p"]),
        ("alpha: {schedule: dynamic, beta: 2}", ["alpha.beta", "at most 1,"]),
        ("alpha: {schedule: cosine}", ["'dynamic' or 'power'"]),
        ("N: 0", ["at least 1"]),
        ("N: true", ["expected a number"]),
        ("N: 2.5", ["whole number"]),
        ("N: 1e12", ["limit of 100,000,000"]),
        ("  size: 1e6\nN: 1e6", ["line 4", "limit of 536,870,912"]),
        ("N: 10\nelite: 11", ["line 4", "more than N"]),
        ("rho: 0.1\nelite: 5", ["elite", "'rho'"]),
        ("sampler: exponential", ["line 3", "Use bernoulli"]),
        ("restarts: auto", ["stop.max_seconds"]),
        ("restarts: often", ["line 3", "'auto'"]),
        ("local_search: true", ["has none"]),
        ("event: {at_least: 2}\nrestarts: 1", ["`cerun estimate`"]),
        ("stop: [1", ["line 3", "not closed"]),
        ("stop: 5", ["a mapping"]),
        ("---\nN: 5", ["second YAML document"]),
        ("N: !!python/object/apply:os.getpid []", ["tags"]),
        ("N: &a [*a]", ["holds itself"]),
        ("N: " + "[" * 50 + "]" * 50, ["limit of 32"]),
        ("N: " + "[" * 5000, ["limit of 32"]),
    ],
)
def test_a_fault_is_refused_with_its_place_and_its_fix(write, tail, expected):
    message = refusal(write("c.yaml", HEAD + tail))
    assert message.startswith("c.yaml, line")
    assert [part for part in expected if part not in message] == [], message


def test_a_misspelt_problem_is_refused_with_the_nearest(write):
    message = refusal(write("c.yaml", "problem:\n  name: knapsak"))
    assert "line 2: problem.name" in message and "'knapsack'" in message


def test_aliases_cannot_expand_without_end(write):
    levels = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 30)]
    assert "limit of 2,000,000" in refusal(write("c.yaml", "\n".join(["a0: &a0 x", *levels])))


def test_the_wrong_command_names_the_right_one():
    assert "Use `cerun estimate`" in refusal("shortest_path", command="solve")
    assert "`cerun solve`" in refusal("knapsack", command="estimate")


def test_a_fault_in_an_override_is_blamed_on_it():
    assert refusal("knapsack", "stop.degenerat=1").startswith("override stop.degenerat=1")
    assert "KEY=VALUE" in refusal("knapsack", "N")


def test_an_override_drops_the_key_that_it_excludes():
    config = prepared("knapsack", "elite=7").experiment.config
    assert config["elite"] == 7 and "rho" not in config
    assert prepared("shortest_path", "event.at_most=1").experiment.config["event"] == {"at_most": 1}


def test_an_override_reaches_into_a_bare_name_and_a_list():
    config = {"problem": {"name": "hidden_vector", "secret": [0, 0]}, "sampler": "bernoulli"}
    resolved = prepared(config, "sampler.p=0.2", "problem.secret.1=1").experiment.config
    assert resolved["sampler"] == {"name": "bernoulli", "p": 0.2, "labels": "pin"}
    assert resolved["problem"]["secret"] == [0, 1]
    assert config["problem"]["secret"] == [0, 0]


def test_paths_start_from_the_config_or_from_the_working_directory(write):
    write("study/bits.txt", "101")
    write("bits.txt", "10101")
    config = write("study/c.yaml", HEAD + "  instance: bits.txt")
    assert prepared(config).experiment.problem.space.size == 3
    assert prepared(config, "problem.instance=bits.txt").experiment.problem.space.size == 5


def test_a_rule_left_out_keeps_its_value_and_null_switches_it_off():
    stop = prepared({"problem": "hidden_vector"}, "stop.gamma_stall=null").experiment.config["stop"]
    assert (stop["degenerate"], stop["gamma_stall"]) == (0.01, None)


def test_an_unknown_config_name_offers_the_nearest():
    with pytest.raises(cerun.InputError, match="Did you mean 'knapsack'"):
        cerun.solve("knapsak")


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_config_sets_no_target_and_no_n_that_could_follow_the_budget(name):
    written = yaml.safe_load(bundled_config(name).read_text())
    written.setdefault("stop", {})
    # These show one run with a sample size of its own.
    has_own_size = name.startswith("published/") or name in (
        "function",
        "k10",
        "trigonometric",
        "two_bumps",
    )
    assert has_own_size or "N" not in written
    assert "target" not in written["stop"]
    assert ("reference" in written) == name.startswith("published/")


def test_the_schema_takes_every_bundled_config_and_refuses_slips(cli):
    validator = jsonschema.Draft202012Validator(cli("schema").json)
    for name in bundled_names():
        validator.validate(parsed(bundled_config(name).read_text()))
    assert not validator.is_valid({"problem": "knapsack", "aplha": 0.5})
    assert not validator.is_valid({"problem": "knapsack", "rho": 0})
    assert not validator.is_valid({"problem": {"name": "knapsack", "instanse": "x"}})
