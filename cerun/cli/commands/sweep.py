"""`cerun sweep`: what it prints while it runs, and at its end."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from cerun.cli.commands.run import Flags
from cerun.cli.exits import Status
from cerun.cli.output import terminal
from cerun.cli.output.progress import counting_bar
from cerun.cli.output.tables import print_table
from cerun.common.wording import counted
from cerun.errors import RunError
from cerun.parallel.choice import open_workers
from cerun.parallel.workers import Workers, WorkersLost
from cerun.report.numbers import show_interval, show_number
from cerun.sweeps.completion import Completion
from cerun.sweeps.grid import parse_grid, parse_seeds
from cerun.sweeps.jobs import Outcome
from cerun.sweeps.plan import SUMMARY_FILE, SweepPlan
from cerun.sweeps.summary import Figures, figures_by_setting, run_row
from cerun.sweeps.warnings import gathered_warnings


def plan_sweep(
    config: str, overrides: Sequence[str], over: Sequence[str], seeds: str, out: Path
) -> SweepPlan:
    """From the command line's words to a checked plan."""
    numbers = parse_seeds(seeds)
    with terminal.prints_diverted():
        return SweepPlan.of(config, overrides, parse_grid(over, len(numbers)), numbers, out)


def run_sweep(plan: SweepPlan, flags: Flags) -> Status:
    """Run what is missing, and print the closing table."""
    terminal.warn(*plan.cautions)
    with open_workers(flags.workers, flags.scheduler) as workers:
        completion = Completion(plan)
        _watch(completion, plan, workers, flags)
    outcomes, kept = completion.outcomes, completion.done_before
    failed = sum(bool(outcome.error) for outcome in outcomes)
    settings = figures_by_setting(plan, outcomes)
    if flags.as_json:
        for outcome in sorted(outcomes, key=lambda outcome: (outcome.setting, outcome.seed)):
            terminal.say(json.dumps(run_row(plan, outcome)))
    else:
        print_settings(settings)
        counts = f"{counted(plan.run_count, 'run')}: {kept:,} already done, {failed:,} failed"
        if warned := sum(figures.warned for figures in settings):
            counts += f", {warned:,} with warnings"
        terminal.say(f"{counts}. A row for each is in {plan.folder / SUMMARY_FILE}")
    terminal.warn(*gathered_warnings(settings, said=plan.cautions))
    if failed:
        return Status.FAILED
    return Status.ANSWER if any(o.result and o.result.found for o in outcomes) else Status.NO_ANSWER


def tell_failure(plan: SweepPlan, outcome: Outcome) -> None:
    """Print why a run failed, if it did."""
    if outcome.error:
        label = plan.settings[outcome.setting].label
        terminal.complain("error", f"{label}, seed {outcome.seed}: {outcome.error}")


def _watch(completion: Completion, plan: SweepPlan, workers: Workers | None, flags: Flags) -> None:
    try:
        with terminal.prints_diverted(), ExitStack() as stack:
            if not flags.quiet and not flags.as_json:
                stack.callback(counting_bar(completion.outcomes, plan.run_count, "runs").close)
            completion.run(workers, partial(tell_failure, plan), flags.fail_fast)
    except KeyboardInterrupt:
        terminal.warn(unfinished(plan, completion.outcomes))
        raise
    except WorkersLost as error:
        raise RunError(f"{error} {unfinished(plan, completion.outcomes)}") from error
    if len(completion.outcomes) < plan.run_count:
        terminal.warn(unfinished(plan, completion.outcomes))


def unfinished(plan: SweepPlan, outcomes: list[Outcome]) -> str:
    """A sentence on how far the sweep is, and how to go on."""
    runs = counted(plan.run_count, "run")
    return f"{len(outcomes):,} of {runs} have ended. `cerun resume {plan.folder}` goes on."


def print_settings(settings: Sequence[Figures]) -> None:
    """The table with a row a setting."""
    columns = {
        "setting": [figures.setting.label for figures in settings],
        "answers": [f"{len(figures.values)}/{figures.runs}" for figures in settings],
        "mean": [show_number(figures.mean, 6) for figures in settings],
        "spread": [show_number(figures.spread, 3) for figures in settings],
        "95% intervals": [show_interval(figures.span_of_intervals) for figures in settings],
        "best": [show_number(figures.best) for figures in settings],
        "at target": ["-" if f.at_target is None else f"{f.at_target:.0%}" for f in settings],
        "warned": [str(figures.warned) for figures in settings],
        "evaluations": [
            "-" if f.evaluations is None else f"{f.evaluations:,.0f}" for f in settings
        ],
        "seconds": [show_number(figures.seconds, 2) for figures in settings],
    }
    # To fit a terminal, an estimate's intervals take the place of a search's columns.
    has_intervals = any(figures.span_of_intervals for figures in settings)
    for name in ("best", "at target") if has_intervals else ("95% intervals",):
        if set(columns[name]) == {"-"}:
            del columns[name]
    print_table(columns, zip(*columns.values(), strict=True))
