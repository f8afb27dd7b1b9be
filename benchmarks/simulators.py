"""What cerun adds to a program's calls, and what a kill costs."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import cerun
from benchmarks.measure import Figure, Unavailable, peak_memory, seconds_of

PROGRAM = """#!/bin/sh
printf . >> "$1"
sleep "$2"
awk '{ if (int($1 * 1e9) % 50 == 0) exit 1; printf "COST %.12E\\n", $1^2 + $2^2 }' deck > report
"""
# GNU timeout runs it in a process group of its own, as mpiexec does its ranks.
HELPER = ["sleep", "98.7"]
ENDLESS = dict.fromkeys(["degenerate", "gamma_stall", "best_stall", "max_iterations"])


def study(folder, pause, calls):
    if not shutil.which("awk"):
        raise Unavailable("it needs a shell and awk")
    folder.mkdir(exist_ok=True)
    (folder / "deck").write_text("{{x[0]}} {{x[1]:.12E}}\n")
    (folder / "program").write_text(PROGRAM)
    (folder / "program").chmod(0o755)
    problem = {
        "name": "model",
        "command": ["./program", str(folder / "count"), str(pause)],
        "templates": ["deck"],
        "outputs": {"cost": {"file": "report", "pattern": r"COST (\S+)"}},
        "on_failure": "skip",
        "variables": {"x": {"size": 2, "mean": 9}},
    }
    config = {"problem": problem, "seed": 1, "N": 50, "stop": ENDLESS | {"max_evaluations": calls}}
    (folder / "c.json").write_text(json.dumps(config))
    return folder / "c.json"


def overhead():
    calls = 500
    with tempfile.TemporaryDirectory() as name:
        config, bare = study(folder := Path(name), 0, calls), Path(name) / "bare"
        bare.mkdir()
        (bare / "deck").write_text("1.00000000125 2\n")
        command = [folder / "program", "count", "0"]
        ours = seconds_of(lambda: cerun.solve(config, out=folder / "t.json"), 3)
        alone = seconds_of(lambda: [subprocess.call(command, cwd=bare) for _ in range(calls)], 3)
    note = f"the program alone takes {1000 * alone / calls:.1f}"
    yield Figure(
        "added to a templated, logged call, ms", 1000 * (ours - alone) / calls, at_most=5, note=note
    )


def long_log():
    costs = []
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "m.py").write_text("def cost(x, y):\n    return x * x + y\n")
        variables = {"x": {"distribution": "normal"}, "y": {"distribution": "normal"}}
        problem = {"name": "model", "function": "m.py:cost", "variables": variables}
        (config := Path(name) / "c.json").write_text(json.dumps({"problem": problem}))
        for calls in 100_000, 1_000_000:
            started, keys = time.perf_counter(), ["method=crude", f"N1={calls}"]
            peak = peak_memory("estimate", config, *keys, "-q", "--log", Path(name) / "l.csv")
            costs.append((time.perf_counter() - started, peak))
    (few_seconds, few_peak), (seconds, peak) = costs
    yield Figure(
        "1,000,000 logged calls over 100,000: time",
        seconds / few_seconds,
        at_most=12,
        note=f"{seconds:.0f} s",
    )
    yield Figure("the same: peak memory", peak / few_peak, at_most=1.5, note=f"{peak:.0f} MB")


def helpers_left():
    """Those that a call's program started, and that still run a second after the run has ended."""
    deadline = time.monotonic() + 1
    while True:
        commands = (process.info["cmdline"] for process in psutil.process_iter(["cmdline"]))
        left = sum(command == HELPER for command in commands)
        if not left or time.monotonic() > deadline:
            return left


def kill_a_worker(process):
    workers = [
        c for c in psutil.Process(process.pid).children() if "popen_loky" in str(c.cmdline())
    ]
    workers[0].kill()


def kills():
    calls, count, draw, left = 1500, 30, random.Random(1), 0
    with tempfile.TemporaryDirectory() as name:
        whole = cerun.solve(study(Path(name) / "whole", 0, calls)).to_dict()
        config, trace = study(folder := Path(name) / "killed", 0.02, calls), folder / "t.json"
        program = PROGRAM.replace("sleep", f"timeout 99 {' '.join(HELPER)} &\nsleep", 1)
        (folder / "program").write_text(program)
        (counter := folder / "count").touch()
        (scratch := Path(name) / "scratch").mkdir()

        def begin(*arguments):
            command = [sys.executable, "-m", "cerun", *arguments, "--workers=2", "--json"]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            environment = os.environ | {"TMPDIR": str(scratch)}
            return subprocess.Popen(command, start_new_session=True, env=environment, **pipes)

        process = begin("solve", config, "--out", trace)
        for turn, mark in enumerate(sorted(draw.sample(range(1, calls - 150), count))):
            first = counter.stat().st_size + 5
            while counter.stat().st_size < max(mark, first):
                time.sleep(0.002)
            time.sleep(0.03 * draw.random())
            if turn % 3 == 0:
                kill_a_worker(process)
                continue
            # Of cerun alone, or of its workers too.
            (os.kill if turn % 3 == 1 else os.killpg)(process.pid, signal.SIGKILL)
            process.communicate()
            left += helpers_left()
            process = begin("resume", trace)
        resumed, repeated = json.loads(process.communicate()[0]), counter.stat().st_size - calls
        left, folders = left + helpers_left(), len([*scratch.glob("cerun-call-*")])
    differing = [
        key for key in whole if whole[key] != resumed[key] and key not in ("seconds", "trace")
    ]
    yield Figure(f"fields of the result that {count} kills changed", len(differing), at_most=0)
    yield Figure("processes and call folders that they left", left + folders, at_most=0)
    yield Figure("repeated calls a worker a kill", repeated / 2 / count, at_most=1)


BENCHMARKS = [overhead, long_log, kills]
