"""Runs the tests on the oldest version of each dependency that pyproject.toml allows.

    python3 tools/check_minimums.py [PYTEST ARGUMENTS]

Use the oldest Python that is supported: old releases have no wheels for a new one.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def oldest_allowed() -> list[str]:
    """Each requirement that users install, pinned to its minimum."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    stated = [*project["dependencies"], *extras["plot"], *extras["cluster"]]
    if unbounded := [requirement for requirement in stated if ">=" not in requirement]:
        sys.exit(f"These state no minimum: {', '.join(unbounded)}")
    return [requirement.replace(">=", "==") for requirement in stated]


def main() -> int:
    """The exit status is that of the tests."""
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder) / ("Scripts" if os.name == "nt" else "bin") / "python"
        install = [python, "-m", "pip", "install", "-q", "-e", f"{ROOT}[dev]", *oldest_allowed()]
        subprocess.run(install, check=True)
        # Another Numba's kernels must not push those of the usual one out of the cache.
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder) / "kernels")}
        tests = [python, "-m", "pytest", "-m", "", *sys.argv[1:]]  # with the manual's examples
        return subprocess.call(tests, cwd=ROOT, env=environment)


if __name__ == "__main__":
    sys.exit(main())
