"""The kinds of variable that a model is optimised over."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, RootModel, model_validator

from cerun.common import limits
from cerun.common.wording import shortened
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import Matrix, Number, Options, Positive, count_up_to

Size = Annotated[int, *count_up_to(limits.VARIABLES)]
# A vector's entries, or a matrix's rows and columns.
SizeOrShape = Size | Annotated[list[Size], Field(min_length=1, max_length=2)]
Numbers = Number | Annotated[list[Number], Field(min_length=1)] | Matrix
Shape = tuple[int, ...]


def common_size(size: int | None, *settings: Any) -> int | None:
    """The size that is given, or that lists among the settings imply."""
    sizes = {len(setting) for setting in settings if isinstance(setting, list)} | {size} - {None}
    if len(sizes) > 1:
        raise ValueError(f"its size and its lists disagree: {' and '.join(map(str, sizes))}.")
    return sizes.pop() if sizes else None


def common_shape(size: int | list[int] | None, *settings: Any) -> Shape:
    """The shape of a variable that may be a matrix, in which a list has an entry a column."""
    given = () if size is None else tuple(np.atleast_1d(size).tolist())
    implied = [np.shape(np.array(setting, dtype=object)) for setting in settings]
    shape = given or max(implied, key=len, default=())
    for other in implied:
        if other and other != shape[-len(other) :]:
            first, second = (" x ".join(map(str, sizes)) for sizes in (shape, other))
            hint = " In a matrix, a list has an entry for each column." * (len(shape) > len(other))
            raise ValueError(f"its size and its lists disagree: {first} and {second}.{hint}")
    if len(shape) > 2 or math.prod(shape) > limits.VARIABLES:
        raise ValueError(f"it may be a matrix at most, of up to {limits.VARIABLES:,} entries.")
    return shape


class NumberVariable(Options):
    """A real or an integer, or a vector or a matrix of them. A bound left out is infinite."""

    low: Numbers | None = None
    high: Numbers | None = None
    mean: Numbers | None = Field(None, description="Where the search is centred at first.")
    std: Positive | list[Positive] | None = Field(None, description="How widely it starts.")
    size: SizeOrShape | None = None
    integer: bool = False
    log: bool = Field(False, description="Search it on a logarithmic scale.")
    start: Numbers | None = Field(None, description="Scored first; the answer is never worse.")

    @property
    def shape(self) -> Shape:
        """The shape that is given, or that a list implies. It is empty for a single number."""
        return common_shape(self.size, self.low, self.high, self.mean, self.std, self.start)

    def each(self, setting: Any, default: Any) -> Array:
        """A setting for each entry, row by row."""
        if setting is None:
            return np.full(math.prod(self.shape), default, dtype=float)
        return np.full(self.shape, setting, dtype=float).reshape(-1)

    def bounds(self) -> tuple[Array, Array]:
        """Each entry's low and high: infinite where left out, rounded inwards for an integer."""
        low = self.each(self.low, 1 / limits.MAGNITUDE if self.log else -np.inf)
        high = self.each(self.high, limits.MAGNITUDE if self.log else np.inf)
        return (np.ceil(low), np.floor(high)) if self.integer else (low, high)

    @property
    def centre(self) -> Any:
        """What is written of where the search is to begin."""
        return self.start if self.mean is None else self.mean

    def spread(self) -> tuple[Array, Array]:
        """The mean and std as given; else the box's middle, or a step inside a single bound."""
        low, high = self.bounds()
        boxed = np.isfinite(low) & np.isfinite(high)
        edge = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0))
        width = np.where(boxed, high, 0) - np.where(boxed, low, 0) + self.integer
        free_std = np.maximum(np.abs(self.each(self.centre, edge)), 10 if self.integer else 1)
        std = self.each(self.std, np.where(boxed, width / 4, free_std))
        inward = np.isfinite(low).astype(float) - np.isfinite(high)
        middle = np.where(boxed, edge + (width - self.integer) / 2, edge + inward * std)
        return self.each(self.centre, middle), std

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        low, high = self.bounds()
        written = self.each(self.low, -np.inf), self.each(self.high, np.inf)
        positive = (self.low, self.high, self.mean, self.start) if self.log else ()
        if any((self.each(setting, 1) <= 0).any() for setting in positive):
            raise ValueError("with log: true, low, high, mean and start must be above 0.")
        if (low > high).any():
            no_whole = self.integer and np.all(written[0] <= written[1])
            raise ValueError(
                "no whole number is in range." if no_whole else "low is above high. Exchange them."
            )
        if (
            max(np.abs(part[np.isfinite(part)]).max(initial=0) for part in (low, high))
            > limits.MAGNITUDE
        ):
            raise ValueError(f"a bound is above the limit of {limits.MAGNITUDE:g}. Leave it out.")
        for name, setting in ("mean", self.mean), ("start", self.start):
            values = self.each(setting, np.nan)
            if ((values < written[0]) | (values > written[1])).any():
                raise ValueError(f"the {name} is outside low and high.")
        if self.integer and (self.each(self.start, 0) % 1).any():
            raise ValueError("the start of an integer must be a whole number.")
        return self


class ChoiceVariable(Options):
    """One of the listed texts or numbers, or a vector or a matrix of such choices."""

    choices: list[Any] = Field(min_length=1)
    size: SizeOrShape | None = None
    start: Any = Field(None, description="Scored first; the answer is never worse.")

    @property
    def shape(self) -> Shape:
        """Given, or implied by the start. That of a single choice is empty."""
        return common_shape(self.size, self.start)

    def start_positions(self) -> Array | None:
        """Each entry's start, as its position among the choices."""
        if self.start is None:
            return None
        entries = np.broadcast_to(np.array(self.start, dtype=object), self.shape).reshape(-1)
        if strange := [entry for entry in entries if entry not in self.choices]:
            raise ValueError(f"the start {shortened(repr(strange[0]))} is none of the choices.")
        return np.array([self.choices.index(entry) for entry in entries])

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if not all(isinstance(choice, str | int | float | None) for choice in self.choices):
            raise ValueError("each choice is a text or a number.")
        if any(isinstance(choice, float) and not np.isfinite(choice) for choice in self.choices):
            raise ValueError("each choice must be finite.")
        common_shape(self.size, self.start)
        self.start_positions()
        return self


class PermutationVariable(Options):
    """An order of the integers from 0 to `permutation` - 1."""

    permutation: Annotated[int, *count_up_to(limits.MATRIX_ROWS)]
    start: list[int] | None = Field(None, description="Scored first; the answer is never worse.")

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.start is not None and sorted(self.start) != [*range(self.permutation)]:
            raise ValueError(f"the start must have each of 0 to {self.permutation - 1} once.")
        return self


class FixedVariable(RootModel[Any]):
    """A bare number, which the model gets as it is."""

    model_config = ConfigDict(defer_build=True)

    @model_validator(mode="after")
    def _check_number(self) -> Self:
        if type(self.root) not in (int, float) or not abs(self.root) <= limits.MAGNITUDE:
            found = shortened(repr(self.root))
            raise ValueError(
                f"expected a fixed number, or keys such as low and high, found {found}. "
                "A fixed vector or text goes under constants, and a formula under let."
            )
        return self


DecisionVariable = NumberVariable | ChoiceVariable | PermutationVariable
