"""The kinds of variable that a model is optimised over."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, RootModel, model_validator

from cerun.common import limits
from cerun.common.wording import shortened
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import Number, Options, Positive, count_up_to

Size = Annotated[int, *count_up_to(limits.VARIABLES)]
Numbers = Number | Annotated[list[Number], Field(min_length=1)]


def common_size(size: int | None, *settings: Any) -> int | None:
    """The size that is given, or that lists among the settings imply."""
    sizes = {len(setting) for setting in settings if isinstance(setting, list)} | {size} - {None}
    if len(sizes) > 1:
        raise ValueError(f"its size and its lists disagree: {' and '.join(map(str, sizes))}.")
    return sizes.pop() if sizes else None


class NumberVariable(Options):
    """A real or an integer, or a vector of them. A bound that is left out is infinite."""

    low: Numbers | None = None
    high: Numbers | None = None
    mean: Numbers | None = Field(None, description="Where the search starts.")
    std: Positive | list[Positive] | None = Field(None, description="How widely it starts.")
    size: Size | None = None
    integer: bool = False

    @property
    def length(self) -> int | None:
        """The number of entries, given or implied by a list, or None for a single number."""
        return common_size(self.size, self.low, self.high, self.mean, self.std)

    def _each(self, setting: Any, default: Any) -> Array:
        return np.full(self.length or 1, default if setting is None else setting, dtype=float)

    def bounds(self) -> tuple[Array, Array]:
        """Each entry's low and high: infinite where left out, rounded inwards for an integer."""
        low, high = self._each(self.low, -np.inf), self._each(self.high, np.inf)
        return (np.ceil(low), np.floor(high)) if self.integer else (low, high)

    def start(self) -> tuple[Array, Array]:
        """The mean and std as given; else the box's middle, or a step inside a single bound."""
        low, high = self.bounds()
        boxed = np.isfinite(low) & np.isfinite(high)
        edge = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0))
        width = np.where(boxed, high, 0) - np.where(boxed, low, 0) + self.integer
        free_std = np.maximum(np.abs(self._each(self.mean, edge)), 10 if self.integer else 1)
        std = self._each(self.std, np.where(boxed, width / 4, free_std))
        inward = np.isfinite(low).astype(float) - np.isfinite(high)
        middle = np.where(boxed, edge + (width - self.integer) / 2, edge + inward * std)
        return self._each(self.mean, middle), std

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        low, high = self.bounds()
        if (low > high).any():
            no_whole = self.integer and np.all(
                self._each(self.low, -np.inf) <= self._each(self.high, np.inf)
            )
            raise ValueError(
                "no whole number is in range." if no_whole else "low is above high. Exchange them."
            )
        if (
            max(np.abs(part[np.isfinite(part)]).max(initial=0) for part in (low, high))
            > limits.MAGNITUDE
        ):
            raise ValueError(f"a bound is above the limit of {limits.MAGNITUDE:g}. Leave it out.")
        mean = self.start()[0]
        if ((mean < self._each(self.low, -np.inf)) | (mean > self._each(self.high, np.inf))).any():
            raise ValueError("the mean is outside low and high.")
        return self


class ChoiceVariable(Options):
    """One of the listed texts or numbers, or a vector of `size` such choices."""

    choices: list[Any] = Field(min_length=1)
    size: Size | None = None

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if not all(isinstance(choice, str | int | float | None) for choice in self.choices):
            raise ValueError("each choice is a text or a number.")
        if any(isinstance(choice, float) and not np.isfinite(choice) for choice in self.choices):
            raise ValueError("each choice must be finite.")
        return self


class PermutationVariable(Options):
    """An order of the whole numbers from 0 to `permutation` - 1."""

    permutation: Annotated[int, *count_up_to(limits.MATRIX_ROWS)]


class FixedVariable(RootModel[Any]):
    """A bare number, which the model gets as it is."""

    model_config = ConfigDict(defer_build=True)

    @model_validator(mode="after")
    def _check_number(self) -> Self:
        if type(self.root) not in (int, float) or not abs(self.root) <= limits.MAGNITUDE:
            found = shortened(repr(self.root))
            raise ValueError(
                f"expected a fixed number, or keys such as low and high, found {found}. "
                "A fixed vector or text goes under constants."
            )
        return self


DecisionVariable = NumberVariable | ChoiceVariable | PermutationVariable
