import gc
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent

import pytest
from hypothesis import HealthCheck, settings

from cerun.cli.app import main

# The same examples each time. A slow machine is no fault, and neither is a shared scratch folder.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


def pytest_configure():
    # The tests run side by side, so BLAS's threads would only spin on each other's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # As in an activated environment. Another `python3` may be a shim that is slow to start.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # Many tests start a process, which would otherwise compile all that it imports once more.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False


def pytest_collection_finish():
    gc.freeze()  # what is imported stays, so the collector need not go through it again


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else dedent(content).encode())
        return path

    return write


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command in this process."""

    def cli(*arguments):
        monkeypatch.setattr(sys, "argv", ["cerun", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return cli


@pytest.fixture
def public():
    """The folder of public instances."""
    if "CERUN_BENCHMARKS" not in os.environ:
        pytest.skip("CERUN_BENCHMARKS is not set")
    return Path(os.environ["CERUN_BENCHMARKS"])
