"""The commands that resolve a config, and what they print."""

import json
from collections.abc import Sequence
from contextlib import closing, nullcontext

from cerun.cli import terminal, views
from cerun.cli.exits import Status, leave_closed_pipe
from cerun.cli.flags import Flags
from cerun.cli.iterations import IterationTable
from cerun.cli.progress import ProgressBar
from cerun.errors import RunError
from cerun.parallel.workers import Workers, open_workers
from cerun.result import Result
from cerun.runner.experiment import resolve
from cerun.runner.loading import load_document
from cerun.runner.run import Run


def prepare(command: str | None, config: str, overrides: Sequence[str], seed: int | None) -> Run:
    document = load_document(config).assign(overrides)
    if seed is not None:
        document.override("seed", seed, "--seed")
    with terminal.prints_diverted():
        return Run(resolve(document, command))


def print_check(run: Run) -> None:
    experiment = run.experiment
    has_seed = experiment.settings.seed is not None
    terminal.say_labelled(views.settings_rows(experiment.config, experiment.about, has_seed))
    terminal.warn(*run.task.cautions)
    terminal.say(f"\nThe config is valid for `cerun {experiment.command}`.")


def run_and_print(run: Run, flags: Flags) -> Status:
    try:
        with open_workers(flags.workers, flags.scheduler) as workers:
            status = _execute(run, workers, streaming=not (flags.as_json or flags.quiet))
        assert run.result is not None
        _print_result(run, run.result, flags)
    except BrokenPipeError:
        return leave_closed_pipe()
    return status


def _execute(run: Run, workers: Workers | None, streaming: bool) -> Status:
    if streaming:
        terminal.say_labelled(views.settings_rows(run.experiment.config, run.experiment.about))
    terminal.warn(*run.task.cautions)
    diverted = nullcontext() if streaming else terminal.prints_diverted()
    try:
        with diverted, closing(ProgressBar()) as bar:
            result = run.execute([IterationTable(), bar] if streaming else [], workers)
    except KeyboardInterrupt:
        if run.result is None:
            raise
        return Status.INTERRUPTED
    except RunError as error:
        if run.result is None or run.result.trace is None:
            raise
        raise RunError(f"{error} The trace so far is in {run.result.trace}.") from error
    return Status.ANSWER if result.found else Status.NO_ANSWER


def _print_result(run: Run, result: Result, flags: Flags) -> None:
    if flags.as_json:
        terminal.say(json.dumps(result.to_dict(), allow_nan=False))
    else:
        if not flags.quiet:
            terminal.say()
        rows = views.answer_rows(result, run.experiment.about)
        rows += [] if flags.quiet else views.run_rows(result)
        terminal.say_labelled(rows, stress_first=True)
    terminal.warn(*[warning for warning in result.warnings if warning not in run.task.cautions])
