"""A run that is given the paths of an earlier one."""

from pathlib import Path

import pytest

import cerun
from tests.helpers import model, read_trace

CONFIG = model(formula="sum(x^2)") | {"stop": {"max_iterations": 2}}
FAILING = model(function=lambda x: 1 / 0)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture
def simulated(write):
    write("c.yaml", "problem: {name: model, command: [echo, '1'], variables: {x: {}}}")
    return ["solve", "c.yaml", "stop.max_evaluations=5", "--quiet"]


def test_a_log_and_its_trace_are_kept_together_and_can_be_resumed(cli, simulated):
    cli(*simulated, "--out=t.json")
    first = files()
    assert "kept as t.1.json and t.1.calls.csv" in cli(*simulated, "--out=t.json").err
    assert "t.2.json" in cli(*simulated, "--out=t.json", "--log=/dev/null").err
    now = files()
    assert (now["t.1.json"], now["t.1.calls.csv"]) == (first["t.json"], first["t.calls.csv"])
    assert "t.2.calls.csv" in now and "t.calls.csv" not in now
    cli("resume", "t.1.json", "stop.max_evaluations=8")
    assert len(Path("t.1.calls.csv").read_text().splitlines()) == 1 + 8


def test_a_named_log_follows_its_trace(cli, simulated):
    cli(*simulated, "--out=t.json", "--log=calls.csv")
    first = files()["calls.csv"]
    cli(*simulated, "--out=t.json", "--log=calls.csv")
    second = files()["calls.csv"]
    assert files()["t.1.calls.csv"] == first
    cli("resume", "t.1.json", "stop.max_evaluations=8")
    assert files()["calls.csv"] == second and files()["t.1.calls.csv"].startswith(first)


def test_a_log_alone_is_kept_too():
    cerun.solve(CONFIG, log="l.csv")
    first = files()["l.csv"]
    cerun.Optimizer(CONFIG, log="l.csv")
    assert files()["l.1.csv"] == first


def test_a_trace_is_replaced_by_an_answer_but_not_by_a_failure(caplog):
    for seed in 1, 2:
        cerun.solve(CONFIG, out="t.json", seed=seed)
    assert [*files()] == ["t.json"]
    with pytest.raises(cerun.RunError):
        cerun.solve(FAILING, out="t.json")
    assert cerun.load("t.1.json").seed == 2
    assert read_trace("t.json")["result"]["stop_reason"] == "failed"


def test_a_file_that_is_no_trace_is_kept(write):
    write("t.json", '{"mine": 1}')
    cerun.solve(CONFIG, out="t.json")
    assert files()["t.1.json"] == b'{"mine": 1}'


def test_a_resume_into_another_runs_place_keeps_that_run(cli, simulated):
    cli(*simulated, "--out=a.json"), cli(*simulated, "--out=b.json")
    before = files()
    cli("resume", "a.json", "stop.max_evaluations=8", "--out=b.json")
    assert (files()["b.1.json"], files()["b.1.calls.csv"]) == (
        before["b.json"],
        before["b.calls.csv"],
    )


@pytest.mark.parametrize("text", ["iteration,loss\n1,0.5\n", "my iterations\n", "iteration"])
def test_a_table_that_is_no_log_is_left_alone(write, text):
    write("mine.csv", text)
    with pytest.raises(cerun.InputError, match="is no log of calls"):
        cerun.solve(CONFIG, log="mine.csv")
    assert files() == {"mine.csv": text.encode()}


def test_a_resume_finds_its_log_after_another_run_took_the_name(cli, simulated):
    cli(*simulated, "--out=a.json", "--log=l.csv", "--seed=1")
    cli(*simulated, "--out=b.json", "--log=l.csv", "--seed=2")
    before = files()
    cli("resume", "a.json", "stop.max_evaluations=8")
    assert files()["l.csv"] == before["l.csv"] and len(files()["l.1.csv"].splitlines()) == 1 + 8
