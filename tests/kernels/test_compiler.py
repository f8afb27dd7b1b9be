import os
import subprocess
import sys

from cerun.kernels.compiler import kernel


def test_only_the_first_compilation_says_so(tmp_path):
    command = [sys.executable, "-m", "cerun", "solve", "published/maxcut", "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "Compiling" in first.stderr and "Compiling" not in first.stdout
    assert second.stderr == ""


def test_a_kernel_works_where_no_cache_can_be_written(monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    assert kernel(lambda x: x + 1)(1) == 2
