import io

from cerun.cli.output import progress
from cerun.engine.budget import Budget
from cerun.engine.evaluation.meter import Meter
from tests.helpers import model, prepared, wait_until


def test_a_slow_sample_is_reported_before_its_row(monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", (0, 0))
    monkeypatch.setattr("sys.stderr", log := io.StringIO())
    calls = []

    def slow(x):
        calls.append(x)
        if len(calls) == 2:
            wait_until(lambda: "1 of 50 scored, about" in log.getvalue())
        return 0.0

    run = prepared(model(function=slow), "N=50", "stop.max_iterations=1")
    watcher = progress.RunProgress(run.evaluator.meter, 0, Budget())
    assert run.execute([watcher]).evaluations == run.evaluator.meter.done == 50
    watcher.close()


def test_the_time_left_follows_the_pace():
    assert Meter(planned=10, done=2, started=1, updated=7).seconds_left() == 24
