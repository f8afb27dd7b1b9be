"""The panels of a run's picture. Each draws on one set of axes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cerun.engine.arrays import Array, Parameters
from cerun.engine.contracts.abilities import HasOwnEvent
from cerun.engine.contracts.parts import ProblemInParts
from cerun.engine.contracts.problem import Problem
from cerun.engine.estimate.accumulator import Accumulator
from cerun.plots.canvas import legend_below, over_iterations, scale_for
from cerun.registry import PROBLEMS
from cerun.result import EstimateResult
from cerun.runner.tasks.table import task_for
from cerun.sweeps.summary import value_of
from cerun.traces.codec import decode
from cerun.traces.history import Row
from cerun.traces.trace import Trace

Panel = Callable[[Axes], None]
# Up to this many parameters are drawn as lines, and more as an image.
MOST_LINES = 10


def column(trace: Trace, key: str) -> Array:
    """One field of every iteration, with NaN for null."""
    return np.array([row[key] for row in trace.iterations], dtype=float)


def parameters_in(row: Row) -> Parameters:
    """Those of an iteration. Empty where the trace kept none."""
    return {name: np.array(values, float) for name, values in (row["parameters"] or {}).items()}


def scores(traces: Sequence[Trace]) -> Panel | None:
    """gamma and the best score, by iteration. None for an estimate in which neither moves."""
    shown = {key: [column(trace, key) for trace in traces] for key in ("gamma", "best")}
    every = np.concatenate(shown["gamma"] + shown["best"])
    if not task_for(traces[0].command).has_solution and len(np.unique(every[~np.isnan(every)])) < 2:
        return None

    def draw(axes: Axes) -> None:
        for run, trace in enumerate(traces):
            times, gamma = np.arange(1, len(trace.iterations) + 1), shown["gamma"][run]
            is_local = np.array([bool(row.get("local")) for row in trace.iterations], dtype=bool)
            axes.plot(
                times[~is_local],
                gamma[~is_local],
                "-C0",
                label="gamma",
                marker=_marker(times[~is_local]),
                drawstyle="steps-post" if is_local.any() else "default",
            )
            axes.plot(times, shown["best"][run], "-C1", marker=_marker(times), label="best")
            if is_local.any():
                faint: dict[str, Any] = {"color": "0.6", "markersize": 3, "zorder": 1}
                axes.plot(times[is_local], gamma[is_local], ".", label="local step", **faint)
        restarts = np.flatnonzero(np.diff(column(traces[0], "descent"))) + 1.5
        label = task_for(traces[0].command).descent_label.removesuffix(" {}")
        for t in restarts if len(traces) == 1 and len(restarts) < 30 else ():
            axes.axvline(t, color="0.8", linewidth=1, zorder=0, label=label)
        axes.set_yscale(scale_for(every))
        over_iterations(axes, str(traces[0].about["value_label"]))
        legend_below(axes)

    return draw


def _marker(times: Array) -> str:
    """Points are marked while they can be told apart."""
    return "." if len(times) < 40 else ""


def spread(traces: Sequence[Trace]) -> Panel:
    """d_t, by iteration."""

    def draw(axes: Axes) -> None:
        for trace in traces:
            times = column(trace, "t")
            axes.plot(times, column(trace, "d_t"), color="C2", marker=_marker(times))
        axes.set_yscale(scale_for(np.concatenate([column(trace, "d_t") for trace in traces])))
        over_iterations(axes, "d_t, the sampler's spread")

    return draw


def parameters(trace: Trace) -> Panel | None:
    """The sampler's first parameter as it moves. None where the trace kept none."""
    stored = {
        t: row["parameters"] for t, row in enumerate(trace.iterations, 1) if row["parameters"]
    }
    if not stored:
        return None
    name = next(iter(stored[min(stored)]))
    times = np.array([t for t in stored if name in stored[t]])
    rows = [np.array(stored[t][name], dtype=float) for t in times]
    if len({row.shape for row in rows}) > 1:  # a mixture of changing size: its first component
        rows = [row[0] for row in rows]
    # Iterations of another estimator may lie between, which have no such parameter.
    span = np.arange(times[0], times[-1] + 1)
    moving = np.full((len(span), rows[0].size), np.nan)
    moving[times - times[0]] = [row.ravel() for row in rows]

    def draw(axes: Axes) -> None:
        if moving.shape[1] <= MOST_LINES:
            for values, at in zip(moving.T, np.ndindex(rows[0].shape), strict=True):
                label = f"{name}{list(at)}"
                axes.plot(span, values, linewidth=1, marker=_marker(span), label=label)
            if moving.shape[1] > 1:
                legend_below(axes)
        else:
            extent = (span[0] - 0.5, span[-1] + 0.5, moving.shape[1] + 0.5, 0.5)
            image = axes.imshow(
                moving.T, aspect="auto", extent=extent, cmap="Blues", interpolation="nearest"
            )
            axes.figure.colorbar(image, ax=axes)
            axes.set_ylabel("entry")
        over_iterations(axes, f"the sampler's {name}")

    return draw


def needs_problem(trace: Trace) -> bool:
    """Whether a panel is drawn from the problem itself, which must then be built again."""
    if (name := trace.config["problem"]["name"]) not in PROBLEMS.names():
        return False
    kind, is_solved = PROBLEMS.load(name), trace.command == "solve"
    has_picture = kind.draw is not Problem.draw
    return issubclass(kind, HasOwnEvent | ProblemInParts) or (is_solved and has_picture)


def answer(trace: Trace, problem: Problem) -> Panel | None:
    """The problem's own picture of it."""
    if not (result := trace.result) or not result.found or type(problem).draw is Problem.draw:
        return None

    def draw(axes: Axes) -> None:
        problem.draw(axes, getattr(result, "best_solution", None), result.details)
        axes.set_title(f"{problem.value_label} {value_of(result) or 0:.6g}")

    return draw


def exceedance(trace: Trace) -> Panel | None:
    """An estimate's curve with its band. None where it has none."""
    if not isinstance(result := trace.result, EstimateResult):
        return None
    rows = [row for row in result.details.get("curve", ()) if row["ci95"]]
    if len(rows) < 2:
        return None
    levels, chances = (
        np.array([row[key] for row in rows], dtype=float) for key in ("level", "probability")
    )
    side = "at least" if levels[-1] > levels[0] else "at most"
    # The first level is the least score that was seen, which alone may lie near 0.
    is_wide = scale_for(levels) == scale_for(levels[1:], 30) == "log"

    def draw(axes: Axes) -> None:
        band = np.array([row["ci95"] for row in rows]).T
        is_exact = result.stop_reason == "exact"
        if not is_exact:
            axes.fill_between(levels, *band, color="C0", alpha=0.25, linewidth=0, label="95% band")
        axes.plot(levels, chances, ".-C0", markersize=3, label="exact" * is_exact)
        if quantile := result.details.get("quantile"):
            axes.plot(
                [result.estimate or 0], min(quantile, 1 - quantile), "oC3", label="the quantile"
            )
        axes.set(
            xscale="log" if is_wide else "linear",
            yscale="log",
            xlabel=str(trace.about["value_label"]),
            title=f"the probability of {side} this",
        )
        legend_below(axes)

    return draw


def weights(trace: Trace) -> Panel | None:
    """The largest terms of an estimate's final sample. None for any other run."""
    if not isinstance(trace.result, EstimateResult):
        return None
    state = trace.state or {}
    state = state.get("estimate", state)  # a quantile's state holds that of an estimate
    part = "splitting" if trace.result.details.get("method") == "splitting" else "final"
    final = decode(Accumulator, state.get(part, {}).get("terms", {}))
    if not final.nonzero:
        return None
    shares = np.exp(final.largest_logs[::-1] - final.log_unit) / final.absolute_sum

    def draw(axes: Axes) -> None:
        axes.loglog(np.arange(1, len(shares) + 1), shares, ".", color="C3", markersize=3)
        axes.axhline(1 / final.nonzero, color="grey", linestyle=":", label="if all were equal")
        axes.set(title="the largest weights", xlabel="rank", ylabel="share of the estimate")
        legend_below(axes)

    return draw
