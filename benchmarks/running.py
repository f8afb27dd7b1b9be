"""Workers, sweeps, kills and long runs."""

import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cerun
from benchmarks.measure import Figure, seconds_of
from cerun.sweeps.jobs import run_missing
from cerun.sweeps.plan import SweepPlan
from cerun.sweeps.summary import write_summary

CERUN = [sys.executable, "-m", "cerun"]


def burn(x):
    until = time.process_time() + 0.02
    while time.process_time() < until:
        pass
    return float(x @ x)


def workers():
    config = {"problem": {"name": "model", "function": burn, "variables": {"x": {"size": 10}}}}
    config |= {"stop": {"max_evaluations": 800}, "seed": 1}
    one, two = (seconds_of(lambda k=count: cerun.solve(config, workers=k)) for count in (1, 2))
    yield Figure("800 calls of 20 ms: 2 workers / 1, start included", one / two, at_least=1.7)


def sweep_overhead():
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        plan = SweepPlan.of("published/knapsack", [], [{}], list(range(300)), Path(folder))
        plan.write()
        write_summary(plan, outcomes := list(run_missing(plan, [], None)))
        added = time.perf_counter() - started - sum(outcome.result.seconds for outcome in outcomes)
    yield Figure("ms that a sweep adds to a run", 1000 * added / len(outcomes), at_most=10)


def long_runs():
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for iterations in 1000, 10_000:
            stop = {"max_iterations": iterations, "degenerate": None, "gamma_stall": None}
            settings = {
                "problem": {"size": 20},
                "stop": stop,
                "out": (path := Path(folder, "t.json")),
            }
            seconds = seconds_of(lambda s=settings: cerun.solve("hidden_vector", **s), repeats=2)
            costs.append((seconds, path.stat().st_size))
    yield Figure("10,000 iterations / 1,000: time", costs[1][0] / costs[0][0], at_most=12)
    yield Figure("10,000 iterations / 1,000: trace size", costs[1][1] / costs[0][1], at_most=12)


def traces_that_open(folder):
    return sum("state" in json.loads(path.read_text()) for path in Path(folder).glob("*.json"))


def kills():
    """Saves come every 10 ms here, so that many kills fall in the middle of one."""
    script = (
        "from cerun.traces import recorder; import cerun, sys;"
        "recorder.SECONDS_BETWEEN_SAVES, recorder.SAVING_SHARE = 0.01, 1;"
        "cerun.solve('hidden_vector', restarts=10**9, out=sys.argv[1])"
    )
    with tempfile.TemporaryDirectory() as folder:
        for number in range(50):
            path = Path(folder, f"{number}.json")
            with subprocess.Popen([sys.executable, "-c", script, path]) as process:
                while not path.exists() and process.poll() is None:
                    time.sleep(0.005)
                time.sleep(random.Random(number).uniform(0, 0.2))
                process.kill()
        yield Figure("traces that open after 50 kills", traces_that_open(folder), at_least=50)
    with tempfile.TemporaryDirectory() as folder:
        command = [*CERUN, "solve", "published/knapsack", "--seed", "1", "--out", folder]
        for process in [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(50)]:
            process.wait()
        yield Figure("traces of 50 simultaneous runs", traces_that_open(folder), at_least=50)


def reproduce():
    seconds = seconds_of(lambda: subprocess.run([*CERUN, "reproduce"], check=True))
    yield Figure("cerun reproduce, s", seconds, at_most=180)


BENCHMARKS = [workers, sweep_overhead, long_runs, kills, reproduce]
