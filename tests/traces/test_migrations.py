"""`format_1` holds files as commit b23d4eb wrote them, and `format_1_endings.json` has the answers
that it went on to. Never write them again."""

import json
import shutil
from pathlib import Path

import pytest

from cerun.config.settings import EstimationSettings
from cerun.problems.model.problem import Model
from cerun.registry import SAMPLERS
from cerun.traces.migrations import FORMAT_VERSION, STEPS
from tests.helpers import read_trace

STORED = Path(__file__).with_name("format_1")
ENDINGS = json.loads(Path(__file__).with_name("format_1_endings.json").read_text())
# These go on for long enough to make a difference of the last digits, in which processors differ.
VARY_BY_PROCESSOR = ("adaptive_mixture", "product")
SWEEP = ["sweep", "sweep.yaml", "--over", "rho=0.1,0.2", "--out", "sweep", "--seeds"]


def test_every_earlier_format_has_its_step():
    assert {len(steps) for steps in STEPS.values()} == {FORMAT_VERSION - 1}


def test_every_sampler_of_format_1_has_a_stored_trace():
    later = {"tilted_streams", "tour_edges", "discrete_mixture", "own_family"}
    assert set(SAMPLERS.built_in) - later <= set(ENDINGS)


@pytest.mark.parametrize(("name", "ending"), ENDINGS.items())
def test_a_stored_trace_shows_and_goes_on_to_the_answer_that_it_would_have_had(cli, name, ending):
    path = STORED / f"{name}.json"
    assert ("did not finish" in cli("show", path).out) == (name != "exact")
    result = cli("resume", path, "--out", "t.json", "--json").json
    answer, slack = result.get("best_value", result.get("estimate")), name in VARY_BY_PROCESSOR
    # The mixture's parts have other shares now, so its further draws agree only within the error.
    error = 3 * result["relative_error"] if name == "final_sample" else 0.03 if slack else 1e-6
    assert answer == pytest.approx(ending["answer"], error)
    # A noisy run now picks among more finalists, with the draws that were set aside for that.
    calls = ending["evaluations"] + 40 * (name == "budget")
    assert result["evaluations"] == pytest.approx(calls, 0.1 if slack else 0)
    rows = read_trace(path)["iterations"]
    assert read_trace("t.json")["iterations"][: len(rows)] == rows


def test_a_stored_estimate_is_plotted_with_its_weights(cli):
    assert cli("plot", STORED / "final_sample.json", "--out", "t.svg").status == 0
    assert "the largest weights" in Path("t.svg").read_text()


@pytest.mark.parametrize("state", [{"evaluations": 3}, [1], "x"])
def test_a_damaged_state_is_shown_but_not_resumed(cli, write, state):
    path = write("t.json", json.dumps(read_trace(STORED / "exponential.json") | {"state": state}))
    assert cli("show", path).status == 0
    assert "is damaged" in cli("resume", path).err


def test_a_later_format_asks_for_a_later_cerun(cli, write):
    later = read_trace(STORED / "beta.json") | {"format_version": FORMAT_VERSION + 1}
    assert "newer cerun" in cli("show", write("t.json", json.dumps(later))).err


@pytest.fixture
def stored_sweep():
    shutil.copytree(STORED / "sweep", "sweep")
    shutil.copy(STORED / "sweep.yaml", ".")


@pytest.mark.usefixtures("stored_sweep")
def test_a_stored_sweep_goes_on_with_more_seeds_but_not_with_other_settings(cli):
    before = {path: path.read_bytes() for path in Path("sweep").glob("*seed1.json")}
    assert "0.0234602" in cli("show", "sweep").out
    assert cli(*SWEEP, "1", "N1=300").status == 2
    assert "4 runs: 2 already done, 0 failed" in cli(*SWEEP, "1..2").out
    assert "6 runs: 4 already done, 0 failed" in cli(*SWEEP, "1..3").out
    assert read_trace(next(Path("sweep").glob("*seed3.json")))["config"]["method"] == "importance"
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.usefixtures("stored_sweep")
def test_a_new_key_does_not_make_it_another_sweep(cli, monkeypatch):
    class LaterSettings(EstimationSettings):
        new_key: int = 3

    monkeypatch.setattr("cerun.runner.tasks.estimate.EstimateTask.Settings", LaterSettings)
    assert "2 already done, 0 failed" in cli(*SWEEP, "1..2").out
    assert cli(*SWEEP, "1..2", "new_key=4").status == 2


def test_a_sweep_keeps_the_recommendations_that_it_began_with(cli, write, monkeypatch):
    write("c.yaml", "problem: {name: model, formula: x^2, variables: {x: {}}}")
    sweep = ["sweep", "c.yaml", "stop.max_iterations=2", "--out", "s", "--seeds"]
    cli(*sweep, "1")
    usual = Model.recommended
    monkeypatch.setattr(Model, "recommended", lambda *both: usual(*both) | {"N": 77})
    assert "1 already done, 0 failed" in cli(*sweep, "1..2").out
    assert [read_trace(path)["config"]["N"] for path in Path("s").glob("0*.json")] == [4, 4]
    assert cli(*sweep, "1..2", "N=5").status == cli(*sweep, "1..2", "N=77").status == 2


def test_a_stored_estimate_keeps_the_method_that_began_it(cli):
    path = STORED / "adaptive_mixture.json"
    assert read_trace(path)["config"]["method"] == "auto"
    assert cli("estimate", path, "--out", "t.json", "--json").json["evaluations"] == 30_000
    assert read_trace("t.json")["config"]["method"] == "importance"
