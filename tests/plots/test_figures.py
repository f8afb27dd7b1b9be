import pytest

from cerun.plots import figures
from cerun.traces.trace import read_trace
from tests.helpers import prepared


@pytest.mark.parametrize(
    ("config", "last_title"),
    [
        ("nine_cities", "length"),
        ("network_planning", "unreliability"),
        ("linear_control", "cost"),
        ("published/maze", "value"),
        ("published/mixture_fit", "log-likelihood"),
        ("clustering", "sum of squares"),
        ("structure", "the largest weights"),
    ],
)
def test_a_runs_picture_ends_with_its_answer(config, last_title, tmp_path):
    run = prepared(config, "seed=1", "stop.max_iterations=8", out="t.json")
    run.execute()
    trace = read_trace(tmp_path / "t.json")
    drawn = [axes for axes in figures.of_traces([trace]).axes if axes.get_title()]
    assert drawn[0].lines[0].get_ydata().tolist() == [row["gamma"] for row in trace.iterations]
    assert drawn[-1].get_title().startswith(last_title) and drawn[-1].has_data()


@pytest.mark.parametrize(("ending", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_the_format_follows_the_name(cli, tmp_path, ending, mark):
    cli("sweep", "hidden_vector", "--over", "N=20,50", "--out", "s")
    assert cli("plot", "s", "--out", f"p.{ending}").status == 0
    assert mark in (tmp_path / f"p.{ending}").read_bytes()[:400]
    assert cli("plot", "s", "--out", "p.txt").status == 2
