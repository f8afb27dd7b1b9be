"""What only some plugins can do. None of this is public interface.

An ability is a protocol. A plugin that needs one implements it, and every other knows nothing of
it. The functions here say what holds for a plugin without the ability.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from cerun.engine.arrays import Array, Moments, Parameters
from cerun.engine.contracts.options import Idle
from cerun.engine.contracts.problem import Problem
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.contracts.spaces import RandomInputs, Space

AnySpace = TypeVar("AnySpace", bound=Space)


@runtime_checkable
class Countable(Protocol):
    """A problem to optimise whose feasible candidates can also be counted."""

    def counted_set(self) -> Problem:
        """The problem whose mean score is their number."""


@runtime_checkable
class HasOwnEvent(Protocol):
    """A problem whose mean score is the probability of an event of its own.

    Its `draw` gets the details of an estimate, and no solution.
    """

    def has_exact_mean(self) -> bool:
        """Whether the probability of this instance can be had without a sample."""

    def exact_mean(self) -> float:
        """That probability. Computing it may take long."""

    def details_of_mean(self, rng: np.random.Generator) -> Mapping[str, Any]:
        """Further details of an estimate, which say what the probability is due to."""


@runtime_checkable
class PrefersLocalSearch(Protocol):
    """A problem whose local search is on, unless a config says otherwise or sizes the sample."""

    prefers_local_search: bool


@runtime_checkable
class FollowsBudget(Protocol):
    """A problem whose search is sized so that a descent converges in the time allowed."""

    def sized_for(self, seconds: float, local_search: bool, size: int | None) -> dict[str, Any]:
        """The config keys that suit this time, where N is `size` or is open.

        Its own options are under `problem`. The keys follow from a count of work and never from a
        clock, so a seed means the same anywhere.
        """

    def with_options(self, options: Mapping[str, Any]) -> Problem:
        """The problem with the options that `sized_for` gave."""


@runtime_checkable
class HasOwnCoordinates(Protocol):
    """A sampler whose rows are not the problem's candidates, but stand for them."""

    def candidates(self, samples: Array) -> Array:
        """The points of the problem's space that the rows stand for."""


@runtime_checkable
class AdaptsCovariance(Protocol):
    """A sampler that is CMA-ES, or that may have CMA-ES as one of its parts."""

    # Whether it draws its reals by CMA-ES, which a local method can help.
    adapts_covariance: bool
    # The parameters that serve its next update, and do not describe what it draws.
    working_state: tuple[str, ...]

    def rows_for(self, candidates: Array) -> Array:
        """The inverse of `candidates`: up to rounding, but exactly for the space's start."""


@runtime_checkable
class HasMoments(Protocol):
    """A sampler whose distribution of the reals has a centre and a spread."""

    def moments(self, params: Parameters) -> Moments | None:
        """The means and stds before any bounds cut the distribution. None if it draws no reals."""

    def centred(self, moments: Moments) -> Parameters:
        """The parameters that a descent starts from, but with these moments."""


@runtime_checkable
class HasOwnInputs(Protocol):
    """An importance density that works in standard normal space, and explores on the way."""

    # The inputs' distribution in its coordinates, in which likelihood ratios are taken.
    own_inputs: RandomInputs

    def finalised(self, params: Parameters) -> Parameters:
        """The parameters for the final sample, which spends fewer draws on exploring."""


@runtime_checkable
class WeighsByOutputs(Protocol):
    """A sampler that picks its elite by what the problem reports beside the score."""

    def weights_from(self, outputs: Array, elite_size: int) -> Array:
        """The weights that `fit` gets, from the whole sample's outputs."""


@runtime_checkable
class HasIdleOptions(Protocol):
    """A plugin with options that have no effect on some instances."""

    def idle_options(self) -> Iterable[Idle]:
        """The options that have no effect on this instance, by their full dotted keys."""


@runtime_checkable
class ChecksSpace(Protocol):
    """A sampler class that can draw only some spaces of the classes that it lists."""

    @classmethod
    def draws(cls, space: Space) -> bool:
        """Whether the sampler can draw this space."""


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
    return sampler.rows_for if isinstance(sampler, AdaptsCovariance) else np.asarray


def working_state_of(sampler: Sampler) -> tuple[str, ...]:
    """The names of the parameters that only serve the sampler's next update."""
    return sampler.working_state if isinstance(sampler, AdaptsCovariance) else ()


def adapts_covariance(sampler: Sampler) -> bool:
    """Whether the sampler draws its reals by CMA-ES."""
    return isinstance(sampler, AdaptsCovariance) and sampler.adapts_covariance


def inputs_for(sampler: Sampler, space: AnySpace) -> AnySpace | RandomInputs:
    """The space's distribution, in the sampler's coordinates."""
    return sampler.own_inputs if isinstance(sampler, HasOwnInputs) else space
