"""`cerun sweep`: what it prints while it runs, and at its end."""

import json
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from time import perf_counter

from cerun.cli import terminal
from cerun.cli.exits import Status
from cerun.cli.flags import Flags
from cerun.cli.numbers import show_number
from cerun.cli.progress import ProgressBar
from cerun.cli.tables import print_table
from cerun.errors import RunError
from cerun.parallel.workers import Workers, open_workers
from cerun.sweep.grid import parse_grid, parse_seeds
from cerun.sweep.plan import SUMMARY_FILE, Plan
from cerun.sweep.running import Outcome, run_missing, stored_outcomes
from cerun.sweep.summary import figures_by_setting, run_row, write_summary
from cerun.wording import counted

SECONDS_BETWEEN_SUMMARIES = 10


def plan_sweep(
    config: str, overrides: Sequence[str], over: Sequence[str], seeds: str, out: Path
) -> Plan:
    numbers = parse_seeds(seeds)
    with terminal.prints_diverted():
        return Plan.of(config, overrides, parse_grid(over, len(numbers)), numbers, out)


def run_sweep(plan: Plan, flags: Flags) -> Status:
    with open_workers(flags.workers, flags.scheduler) as workers:
        plan.claim_folder()
        outcomes = [outcome for outcome in stored_outcomes(plan) if not outcome.error]
        kept = len(outcomes)
        try:
            _complete(plan, outcomes, workers, flags.quiet)
        except KeyboardInterrupt:
            terminal.warn(unfinished(plan, outcomes))
            raise
        finally:
            _save_summary(plan, outcomes)
    failed = sum(bool(outcome.error) for outcome in outcomes)
    if flags.as_json:
        for outcome in sorted(outcomes, key=lambda outcome: (outcome.setting, outcome.seed)):
            terminal.say(json.dumps(run_row(plan, outcome)))
    else:
        print_settings(plan, outcomes)
        counts = f"{counted(plan.run_count, 'run')}: {kept:,} already done, {failed:,} failed"
        terminal.say(f"{counts}. A row for each is in {plan.folder / SUMMARY_FILE}")
    if failed:
        return Status.FAILED
    return Status.ANSWER if any(o.result and o.result.found for o in outcomes) else Status.NO_ANSWER


def _complete(plan: Plan, outcomes: list[Outcome], workers: Workers | None, quiet: bool) -> None:
    """Each outcome is added as it comes, so that an interruption loses none."""
    next_summary = perf_counter() + SECONDS_BETWEEN_SUMMARIES
    with closing(ProgressBar("runs")) as bar, terminal.prints_diverted():
        for outcome in run_missing(plan, outcomes, workers):
            outcomes.append(outcome)
            if outcome.error:
                label = plan.settings[outcome.setting].label
                terminal.complain("error", f"{label}, seed {outcome.seed}: {outcome.error}")
            if not quiet:
                bar.show(len(outcomes) / plan.run_count)
            if perf_counter() > next_summary:
                _save_summary(plan, outcomes)
                next_summary = perf_counter() + SECONDS_BETWEEN_SUMMARIES


def unfinished(plan: Plan, outcomes: list[Outcome]) -> str:
    runs = counted(plan.run_count, "run")
    return f"{len(outcomes):,} of {runs} have ended. `cerun resume {plan.folder}` goes on."


def _save_summary(plan: Plan, outcomes: list[Outcome]) -> None:
    try:
        write_summary(plan, outcomes)
    except OSError as error:
        raise RunError(
            f"{plan.folder / SUMMARY_FILE} cannot be written ({error.strerror})."
        ) from None


def print_settings(plan: Plan, outcomes: list[Outcome]) -> None:
    rows = [
        (
            figures.setting.label,
            f"{len(figures.values)}/{figures.runs}",
            show_number(figures.mean, 6),
            show_number(figures.spread, 3),
            show_number(figures.best),
            "-" if figures.at_target is None else f"{figures.at_target:.0%}",
            "-" if figures.evaluations is None else f"{figures.evaluations:,.0f}",
            show_number(figures.seconds, 2),
        )
        for figures in figures_by_setting(plan, outcomes)
    ]
    print_table(
        ("setting", "answers", "mean", "spread", "best", "at target", "evaluations", "seconds"),
        rows,
    )
