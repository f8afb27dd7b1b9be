"""Search spaces: how a problem tells a sampler what a candidate looks like."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any, ClassVar

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.contracts.marginals import Marginal, States


@dataclass(frozen=True, eq=False)
class Space:
    """A candidate is a row of `size` numbers; a sample is a matrix of such rows."""

    noun: ClassVar[str] = "candidates"
    # Whether its numbers are integers.
    whole: ClassVar[bool] = True
    size: int
    # A candidate that is scored first, and that a search begins around.
    start: Array | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Choices(Space):
    """Vectors whose entries are each one of 0, 1, ..., `count` - 1."""

    noun = "vectors of choices"
    count: int
    # The values only name groups: exchanging two of them throughout changes no score.
    interchangeable: bool = field(default=False, kw_only=True)

    def points(self) -> Array:
        """Every candidate."""
        grid = np.indices((self.count,) * self.size, dtype=np.min_scalar_type(self.count - 1))
        return np.ascontiguousarray(grid.reshape(self.size, -1).T)


@dataclass(frozen=True, eq=False)
class Binary(Choices):
    """Vectors of 0 and 1."""

    noun = "vectors of 0 and 1"
    count: int = field(default=2, init=False)
    # Gives each entry's chance of a 1 among promising candidates, for a sampler to start from.
    likely: Callable[[], Array] | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Policies(Choices):
    """An action for each state. `Scores.entries` holds each state's reward to go."""

    noun = "policies"


@dataclass(frozen=True, eq=False)
class Allocations(Space):
    """Integers from 0 that sum to `total`."""

    noun = "allocations"
    total: int


@dataclass(frozen=True, eq=False)
class Shares(Space):
    """Reals from 0 that sum to 1."""

    noun = "shares"
    whole = False


@dataclass(frozen=True, eq=False)
class Purchases(Space):
    """Vectors of 0 and 1 whose costs are within a budget. What costs nothing is always 1."""

    noun = "purchases within a budget"
    costs: Array
    budget: float


@dataclass(frozen=True, eq=False)
class Tours(Space):
    """Round trips: orders of 0, 1, ..., `size` - 1 that start with 0."""

    noun = "tours"
    # A tour and its reverse have the same score.
    symmetric: bool = False


@dataclass(frozen=True, eq=False)
class Permutations(Space):
    """Each of `size` items has a place of its own: entry i is the place of item i."""

    noun = "permutations"


@dataclass(frozen=True, eq=False)
class Reals(Space):
    """Vectors within bounds, which may be infinite, and where and how widely a search starts."""

    noun = "real variables"
    whole = False
    low: Array
    high: Array
    mean: Array
    std: Array
    # Marks the entries that the problem rounds, and those that are its variables' logarithms.
    integers: Array | None = field(default=None, kw_only=True)
    logarithms: Array | None = field(default=None, kw_only=True)

    @cached_property
    def is_integer(self) -> Array:
        """`integers`, also where there are none."""
        return np.zeros(self.size, bool) if self.integers is None else self.integers

    def rounded(self, rows: Array) -> Array:
        """The rows, with each integer in the middle of the values that stand for it."""
        return np.where(self.is_integer, self.next_integers(rows, 0), rows)

    def next_integers(self, row: Array, by: int) -> Array:
        """Each entry, were it an integer and moved by so many. It may leave the bounds."""
        if self.logarithms is None:
            return np.asarray(np.rint(row) + by)
        integers = np.rint(np.exp(np.where(self.logarithms, row, 0))) + by
        return np.where(self.logarithms, np.log(np.maximum(integers, 0.25)), np.rint(row) + by)

    @cached_property
    def _common_bounds(self) -> tuple[float, float] | None:
        are_alike = len(np.unique(self.low)) == len(np.unique(self.high)) == 1
        return (float(self.low[0]), float(self.high[0])) if are_alike else None

    def clip(self, samples: Array) -> Array:
        """Clip the samples to the bounds, in place."""
        if self._common_bounds is None:
            np.minimum(np.maximum(samples, self.low, out=samples), self.high, out=samples)
        elif self._common_bounds != (-np.inf, np.inf):
            # Two numbers are several times as fast as two rows.
            samples.clip(*self._common_bounds, out=samples)
        return samples


@dataclass(frozen=True, eq=False)
class Product(Space):
    """Named parts side by side, in one row of floats."""

    noun = "mixed variables"
    whole = False
    parts: Mapping[str, Space]

    def columns(self, label: str) -> slice:
        """Where a part lies in a row."""
        ends = dict(
            zip(self.parts, accumulate(part.size for part in self.parts.values()), strict=True)
        )
        return slice(ends[label] - self.parts[label].size, ends[label])


def parts_of(space: Space) -> list[tuple[Space, slice]]:
    """A product's parts, or else the space itself, each with where it lies in a row."""
    if isinstance(space, Product):
        return [(part, space.columns(label)) for label, part in space.parts.items()]
    return [(space, slice(0, space.size))]


def reals_in(space: Space) -> tuple[Reals, slice] | None:
    """The first part that is of reals."""
    return next(((part, at) for part, at in parts_of(space) if isinstance(part, Reals)), None)


@dataclass(frozen=True, eq=False)
class RandomInputs(Space, ABC):
    """A space with a distribution of its own, under which an expectation is wanted."""

    @abstractmethod
    def log_density(self, samples: Array) -> Array:
        """log f(x) for each row: the numerator of the likelihood ratio."""


@dataclass(frozen=True, eq=False)
class FromNormals(RandomInputs):
    """Inputs that are a function of as many independent standard normals."""

    # For each discrete input, by its column: where its value changes, as its normal rises.
    cuts: Mapping[int, Array] = field(default_factory=dict, kw_only=True)

    @abstractmethod
    def from_normals(self, normals: Array) -> Array:
        """The rows that standard normal rows stand for."""


@dataclass(frozen=True, eq=False)
class Exponentials(FromNormals):
    """Independent exponential variables."""

    noun = "exponential variables"
    means: Array

    def log_density(self, samples: Array) -> Array:
        exponent: Array = np.einsum("ij,j->i", samples, -1 / self.means)
        return exponent - float(np.log(self.means).sum())

    def from_normals(self, normals: Array) -> Array:
        from scipy.special import log_ndtr

        return np.asarray(-log_ndtr(-normals) * self.means)


@dataclass(frozen=True, eq=False)
class StandardNormals(FromNormals):
    """Independent standard normal variables, which any other inputs are a function of."""

    noun = "random inputs"
    names: Sequence[str] = ()
    # By its column, each input that is independent and has a family that a sampler can stay within.
    marginals: Mapping[int, Marginal] = field(default_factory=dict, kw_only=True)

    @cached_property
    def discrete(self) -> dict[int, States]:
        """The independent discrete inputs, by their columns."""
        return {at: own for at, own in self.marginals.items() if isinstance(own, States)}

    @property
    def is_mostly_discrete(self) -> bool:
        """Whether more than half of the inputs are independent and discrete."""
        return 2 * len(self.discrete) > self.size

    def log_density(self, samples: Array) -> Array:
        squares: Array = np.einsum("ij,ij->i", samples, samples)
        return -(squares + self.size * math.log(2 * math.pi)) / 2

    def from_normals(self, normals: Array) -> Array:
        return normals


@dataclass(frozen=True, eq=False)
class Constructions(RandomInputs):
    """Ways to build a member of a set, step by step. Each member weighs 1, so a mean is a count.

    A row is the choices made, and last 1 if they ended in a member. `build` makes or replays the
    choices of a `cerun.kernels.choosing.Chooser`, whose table has `cells` weights.
    """

    noun = "constructions"
    cells: int
    build: Callable[[Any], None]

    def log_density(self, samples: Array) -> Array:
        return np.zeros(len(samples))
