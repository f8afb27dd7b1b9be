"""From settings to the parts of the engine that every kind of run has."""

from cerun import limits
from cerun.config.settings import Limits, Settings
from cerun.engine.budget import Budget
from cerun.engine.elites import elite_count
from cerun.engine.gate import Gate
from cerun.engine.sampling import Sampling
from cerun.engine.scoring import Scoring
from cerun.errors import OptionError
from cerun.formats.text import shown
from cerun.parallel.threads import Threads
from cerun.runner.experiment import Experiment

# The cap on iterations where a config switches off its own cap and sets no budget.
FALLBACK_ITERATIONS = 10_000


def elite_size(settings: Settings) -> int:
    if settings.elite is None:
        assert settings.rho is not None
        return elite_count(settings.N, settings.rho)
    if settings.elite > settings.N:
        raise OptionError("elite", f"{settings.elite:,} is more than N, which is {settings.N:,}.")
    return settings.elite


def cautions_of(experiment: Experiment, has_elite: bool) -> list[str]:
    cautions = [
        f"{shown(path)} has changed since the stored run, so this one may differ from it."
        for path in experiment.changed_files()
    ]
    if has_elite and elite_size(experiment.settings) == 1:
        cautions.append(
            f"The elite is a single candidate of N = {experiment.settings.N:,}, so the "
            "distribution will collapse on luck. Raise N or rho."
        )
    return cautions


def sampling_for(experiment: Experiment, gate: Gate, local_search: bool = False) -> Sampling:
    sampler = experiment.sampler
    scoring = Scoring(experiment.problem, gate, sampler.candidates, local_search)
    return Sampling(sampler, scoring, Threads() if scoring.batching.threads else map)


def budget_of(stop: Limits) -> Budget:
    return Budget(stop.max_evaluations, stop.max_seconds)


def iteration_cap(stop: Limits) -> int:
    budgeted = stop.max_evaluations or stop.max_seconds
    fallback = 2**62 if budgeted else FALLBACK_ITERATIONS
    return fallback if stop.max_iterations is None else stop.max_iterations


def require_room(rows: int, width: int) -> None:
    if rows * width > limits.ARRAY_CELLS:
        raise OptionError(
            "N",
            f"an iteration would keep {rows:,} candidates of {width:,} numbers, above the limit "
            f"of {limits.ARRAY_CELLS:,} numbers. Lower it.",
        )
