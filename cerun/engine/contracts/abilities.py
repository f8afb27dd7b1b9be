"""What only some plugins can do. None of this is public interface.

An ability is a protocol. A plugin that needs one implements it, and every other knows nothing of
it. The functions here say what holds for a plugin without the ability.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from cerun.common.failed_calls import FailedCalls
from cerun.common.wording import shortened
from cerun.engine.arrays import Array, Parameters
from cerun.engine.contracts.options import Idle
from cerun.engine.contracts.problem import Answer, Counts, Problem, Scores
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.contracts.spaces import RandomInputs, Space


class ScoresEach(Protocol):
    """A problem whose `Batching` is divisible, so that its rows can be shared among workers."""

    def score_each(self, samples: Array, seeds: Array) -> Array | Scores:
        """Like `score`, but a row's score depends only on that row and its seed."""


@runtime_checkable
class NamesVariables(Protocol):
    """A problem whose candidates are named variables."""

    def solutions(self, samples: Array) -> list[Any]:
        """Each row as the user's own code takes it."""

    def arrays(self, samples: Array) -> dict[str, Array]:
        """An array for each variable, whose first axis is over the rows."""

    def show(self, candidate: Array) -> str:
        """A candidate, for an error message."""


@runtime_checkable
class NamesOutputs(Protocol):
    """A problem whose `Scores.entries` are outputs that a user wants to see."""

    def output_columns(self) -> list[str]:
        """A name for each."""

    def answer_with(self, candidate: Array, value: float, outputs: Array) -> Answer:
        """Like `answer`, for a candidate whose outputs are known."""


@runtime_checkable
class IsCostly(Protocol):
    """A problem whose calls may be worth logging without being asked."""

    is_costly: bool


@runtime_checkable
class MayFail(Protocol):
    """A problem that says what becomes of a call that fails."""

    failure_is_event: bool
    # Where their folders are kept, if calls have folders.
    failed_calls: FailedCalls | None

    def advice_on_failures(self) -> str:
        """To follow a warning of them: where to find out more, after a space; or nothing."""


@runtime_checkable
class DoubtsCalls(Protocol):
    """A problem whose calls count something that should be the same in all of them."""

    def doubts_of_calls(self, counts: Counts) -> list[str]:
        """Warnings, from the `Scores.counts` of the whole run."""


@runtime_checkable
class DoubtsEvents(Protocol):
    """A problem whose random inputs may not be known well enough where an event lies."""

    def doubts_of_event(self, examples: Array | None) -> list[str]:
        """Warnings, from some points that are drawn from the event. None if it was not found."""


@runtime_checkable
class NamesInputs(Protocol):
    """A problem whose random inputs have names, and units of their own."""

    def inputs_at(self, samples: Array) -> list[dict[str, Any]]:
        """Each row's values, as plain data."""


@runtime_checkable
class Simulates(Protocol):
    """A problem whose score may come from a simulation with randomness of its own."""

    # It is told the level that is aimed at, and may stop there.
    stops_at_level: bool

    def tilted_streams(self, params: Parameters) -> dict[str, dict[str, float]]:
        """For a user: each stream under the parameters' heaviest tilts. Empty if it has none."""

    def advice_on_chance(self) -> str:
        """To follow a warning of a poor estimate, after a space; or nothing."""


@runtime_checkable
class ReadsFiles(Protocol):
    """A problem that reads files other than its options of the type `File`."""

    def files(self) -> dict[str, Path]:
        """Those files, by the option that leads to each."""

    def folders(self) -> list[Path]:
        """The folders that must exist for it, even if they hold none of those files."""


@runtime_checkable
class Countable(Protocol):
    """A problem to optimise whose feasible candidates can also be counted."""

    def counted_set(self) -> Problem:
        """The problem whose mean score is their number."""


@runtime_checkable
class HasOwnEvent(Protocol):
    """A problem whose mean score is a probability already, so that it takes no event."""

    mean_is_probability: bool


@runtime_checkable
class KnowsMean(Protocol):
    """A problem that can have the mean of its score without a sample."""

    def has_exact_mean(self) -> bool:
        """Whether that holds for this instance."""

    def exact_mean(self) -> float:
        """The mean itself, which may take long."""


@runtime_checkable
class ExplainsMean(Protocol):
    """A problem that can say what its mean is due to. Its `draw` gets that, and no solution."""

    def details_of_mean(self, rng: np.random.Generator) -> Mapping[str, Any]:
        """Further details of an estimate."""


@runtime_checkable
class PrefersLocalSearch(Protocol):
    """A problem whose local search is on, unless a config says otherwise or sizes the sample."""

    prefers_local_search: bool


@runtime_checkable
class FollowsBudget(Protocol):
    """A problem whose search is sized so that a descent converges in the time allowed."""

    def adopt_budget(self, seconds: float, local_search: bool, size: int | None) -> dict[str, Any]:
        """Config keys, for a config that sets N to `size` or leaves it open. Under `problem` are
        its own options that were left open, which it takes on.

        They follow from a count of work and never from a clock, so a seed means the same anywhere.
        """


@runtime_checkable
class HasTailLimit(Protocol):
    """A problem whose random inputs may not be right in their furthest tails."""

    def tail_limit(self) -> tuple[float, str]:
        """The chance that some input is beyond where it is right, and the worst one's name."""


@runtime_checkable
class HasOwnCoordinates(Protocol):
    """A sampler whose rows are not the problem's candidates, but stand for them."""

    def candidates(self, samples: Array) -> Array:
        """The points of the problem's space that the rows stand for."""


@runtime_checkable
class InvertsCoordinates(Protocol):
    """A sampler with coordinates of its own, in which a candidate from elsewhere can be put."""

    def rows_for(self, candidates: Array) -> Array:
        """The inverse of `candidates`: up to rounding, but exactly for the space's start."""


@runtime_checkable
class AdaptsCovariance(Protocol):
    """A sampler of reals that is no textbook CE, and so may be helped by a local method."""

    adapts_covariance: bool


@runtime_checkable
class KeepsWorkingState(Protocol):
    """A sampler with parameters that serve its next update, and do not describe what it draws."""

    working_state: tuple[str, ...]


@runtime_checkable
class HasOwnInputs(Protocol):
    """An importance density in coordinates of its own, in which likelihood ratios are taken."""

    own_inputs: RandomInputs


@runtime_checkable
class Explores(Protocol):
    """An importance density that spends draws on exploring while the levels rise."""

    def finalised(self, params: Parameters) -> Parameters:
        """The parameters for the final sample, which need explore less."""


@runtime_checkable
class WeighsByOutputs(Protocol):
    """A sampler that picks its elite by what the problem reports beside the score."""

    def weights_from(self, outputs: Array, elite_size: int) -> Array:
        """The weights that `fit` gets, from the whole sample's outputs."""


@runtime_checkable
class WeighsByRank(Protocol):
    """A sampler whose fit asks only which candidates are elite, and in which order."""

    weighs_by_rank: bool


@runtime_checkable
class HasIdleOptions(Protocol):
    """A plugin with options that have no effect on some instances."""

    def idle_options(self) -> Iterable[Idle]:
        """Those of this instance, by their full dotted keys."""


@runtime_checkable
class ChecksSpace(Protocol):
    """A sampler class that can draw only some spaces of the classes that it lists."""

    @classmethod
    def draws(cls, space: Space) -> bool:
        """Whether it can draw this one."""


@runtime_checkable
class Recommends(Protocol):
    """A sampler class that the problem's own recommendations may not suit."""

    @classmethod
    def recommended(cls, space: Space) -> dict[str, Any]:
        """Config keys that replace the problem's, where a config chooses this sampler."""


def has_local_search(problem: Problem) -> bool:
    """Whether the problem defines `improve`."""
    return type(problem).improve is not Problem.improve


def has_density(sampler: type[Sampler]) -> bool:
    """Whether the sampler defines `log_density`."""
    return sampler.log_density is not Sampler.log_density


def can_draw(sampler: type[Sampler], space: Space) -> bool:
    """Whether the sampler can draw the space as a whole."""
    if issubclass(sampler, ChecksSpace):
        return sampler.draws(space)
    return isinstance(space, sampler.spaces)


def decoder_of(sampler: Sampler) -> Callable[[Array], Array]:
    """From the sampler's rows to the problem's candidates."""
    return sampler.candidates if isinstance(sampler, HasOwnCoordinates) else np.asarray


def encoder_of(sampler: Sampler) -> Callable[[Array], Array]:
    """From the problem's candidates to the sampler's rows."""
    return sampler.rows_for if isinstance(sampler, InvertsCoordinates) else np.asarray


def working_state_of(sampler: Sampler) -> tuple[str, ...]:
    """The names of such parameters, if it has any."""
    return sampler.working_state if isinstance(sampler, KeepsWorkingState) else ()


def adapts_covariance(sampler: Sampler) -> bool:
    """Whether the reals are drawn by such a sampler."""
    return isinstance(sampler, AdaptsCovariance) and sampler.adapts_covariance


def solutions_of(problem: Problem, samples: Array) -> list[Any]:
    """Each row in the form of the answer's solution."""
    if isinstance(problem, NamesVariables):
        return problem.solutions(samples)
    return [problem.answer(candidate, math.nan).solution for candidate in samples]


def advice_on_failures(problem: Problem) -> str:
    """To follow a warning of scores that were not usable."""
    return problem.advice_on_failures() if isinstance(problem, MayFail) else ""


def show_candidate(problem: Problem, candidate: Array) -> str:
    """A candidate, for an error message."""
    if isinstance(problem, NamesVariables):
        return problem.show(candidate)
    return shortened(str(candidate.tolist()), 200)
