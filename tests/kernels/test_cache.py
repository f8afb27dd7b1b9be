import importlib
import sys
from pathlib import Path

import pytest

from cerun.kernels import cache

HEAD = "from cerun.kernels.compiler import kernel\n"


@pytest.fixture
def called(write, tmp_path, monkeypatch):
    """Imports a kernel afresh, as a new process would, and gives its value and its cache hits."""
    write("pack/__init__.py", "")
    write("pack/constants.py", "STEP = 1")
    write(
        "pack/inner.py",
        HEAD + "from pack.constants import STEP\n@kernel\ndef g(x): return x + STEP",
    )
    write("pack/outer.py", HEAD + "from pack.inner import g\n@kernel\ndef f(x): return 2 * g(x)")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def called():
        for name in [name for name in sys.modules if name.split(".")[0] == "pack"]:
            del sys.modules[name]
        cache._read.cache_clear()
        cache._fingerprint.cache_clear()
        function = importlib.import_module("pack.outer").f
        return function(10), len(function.stats.cache_hits)

    return called


def test_a_change_in_a_file_that_a_kernel_depends_on_is_noticed(called, write):
    assert [called(), called()] == [(22, 0), (22, 1)]
    write("pack/constants.py", "STEP = 2")
    assert [called(), called()] == [(24, 0), (24, 1)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:99] + b"?" * 40 + data[139:]],
    ids=["empty", "overwritten"],
)
def test_a_damaged_cache_costs_one_compilation(called, suffix, damage):
    called()
    for path in Path("cache").rglob(f"*.{suffix}"):
        path.write_bytes(damage(path.read_bytes()))
    assert [called(), called()] == [(22, 0), (22, 1)]


def test_a_full_disk_costs_nothing(called, monkeypatch):
    def refuse(*paths):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.replace", refuse)
    assert [called(), called()] == [(22, 0), (22, 0)]
