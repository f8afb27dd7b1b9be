"""The Python interface."""

import os
from collections.abc import Mapping
from typing import Any, cast

from cerun.result import EstimateResult, Result, SolveResult

Config = str | os.PathLike[str] | Mapping[str, Any]
Out = str | os.PathLike[str] | None


def solve(
    config: Config,
    *,
    out: Out = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **overrides: Any,
) -> SolveResult:
    """Optimise. `config` is a path, a bundled name or a dict; keywords override its keys.

        result = cerun.solve("knapsack", seed=3, N=2000)
        result.best_value, result.best_solution

    Nothing is printed, and a trace is written only to `out`. Bad input raises `InputError`,
    and a run that cannot go on raises `RunError`.
    """
    return cast(SolveResult, _run("solve", config, out, workers, scheduler, overrides))


def estimate(
    config: Config,
    *,
    out: Out = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **overrides: Any,
) -> EstimateResult:
    """Estimate a probability or an expectation. The arguments are those of `solve`.

    result = cerun.estimate("shortest_path", event={"at_least": 3})
    result.estimate, result.ci95
    """
    return cast(EstimateResult, _run("estimate", config, out, workers, scheduler, overrides))


def count(
    config: Config,
    *,
    out: Out = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **overrides: Any,
) -> EstimateResult:
    """Estimate the size of a set. The arguments are those of `solve`."""
    return cast(EstimateResult, _run("count", config, out, workers, scheduler, overrides))


def _run(
    command: str,
    config: Config,
    out: Out,
    workers: int | None,
    scheduler: str | None,
    overrides: Mapping[str, Any],
) -> Result:
    # Imported here, so that `import cerun` and `cerun --help` do not wait for NumPy.
    from cerun.parallel.workers import open_workers
    from cerun.runner.experiment import resolve
    from cerun.runner.loading import load_document
    from cerun.runner.run import Run

    run = Run(resolve(load_document(config, **overrides), command))
    if out is not None:
        run.record_to(os.fspath(out))
    with open_workers(workers, scheduler) as pool:
        return run.execute(workers=pool)
