"""Where each variable lies in a candidate's row, and how its values are read from there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cerun.common import limits
from cerun.common.wording import shortened
from cerun.engine.arrays import Array
from cerun.engine.contracts.spaces import Binary, Choices, Permutations, Product, Reals, Space
from cerun.problems.model.variables import (
    ChoiceVariable,
    DecisionVariable,
    FixedVariable,
    NumberVariable,
    PermutationVariable,
)

# An integer with at most this many values is a choice among them; a wider one is a rounded real.
FEW_VALUES = 16


@dataclass(frozen=True)
class Slot:
    """One variable. `read` gives its floats, with a column an entry."""

    read: Callable[[Array], Array]
    size: int | None
    is_whole: bool = False
    # The values of a choice, which is read as its position among them.
    choices: Sequence[Any] | None = None
    # For a random input: the tail chance below which an entry's values are not right.
    least_chance: Callable[[], float] = field(default=lambda: 0.0)

    @property
    def labels(self) -> Sequence[Any] | None:
        """The choices, unless they are all numbers."""
        numeric = all(isinstance(choice, int | float) for choice in self.choices or ())
        return None if numeric else self.choices

    def for_formula(self, samples: Array) -> Array:
        """Floats, with a column an entry. A choice among texts is its position among them."""
        numbers = self.read(samples)
        if self.choices is None or self.labels:
            return numbers
        return np.array(self.choices, dtype=float)[numbers.astype(np.intp)]

    def for_code(self, samples: Array) -> Array:
        """A fresh array of the values in their own type, with a leading axis over candidates."""
        values = self.read(samples).astype(np.int64 if self.is_whole or self.choices else float)
        if self.choices:
            alike = len({type(choice) for choice in self.choices}) == 1
            values = np.array(self.choices, dtype=None if alike else object)[values]
        return values if self.size else values[:, 0]


@dataclass(frozen=True)
class Layout:
    """The space that a sampler draws from, and how each variable is read from a sample."""

    space: Space
    slots: dict[str, Slot]

    def for_formula(self, samples: Array) -> dict[str, Array]:
        """Each variable's matrix of floats, as `Term.evaluate` takes them."""
        return {name: slot.for_formula(samples) for name, slot in self.slots.items()}

    def for_code(self, samples: Array) -> dict[str, Array]:
        """Each variable's array over the whole batch, as a vectorised function takes them."""
        return {name: slot.for_code(samples) for name, slot in self.slots.items()}

    def each(self, samples: Array, vectors_as_lists: bool) -> list[dict[str, Any]]:
        """One mapping of names to values for each candidate, with scalars in Python's own types."""
        columns = [
            values.tolist() if vectors_as_lists or values.ndim == 1 else values
            for values in self.for_code(samples).values()
        ]
        return [dict(zip(self.slots, row, strict=True)) for row in zip(*columns, strict=True)]

    def show(self, row: Array) -> str:
        """One candidate, for a message."""
        return shortened(str(self.each(row[None], vectors_as_lists=True)[0]), 300)


def fixed_slot(variable: FixedVariable) -> Slot:
    """It takes no place in a row."""
    is_whole = isinstance(variable.root, int) and abs(variable.root) < 2**53
    return Slot(lambda samples: np.full((len(samples), 1), float(variable.root)), None, is_whole)


def decision_layout(variables: Mapping[str, DecisionVariable]) -> Layout:
    """All reals come first, as one part, so that a sampler can learn how they act together."""
    slots: dict[str, Slot] = {}
    reals: list[Array] = []
    for name, variable in variables.items():
        if isinstance(variable, NumberVariable) and not _has_few_values(variable):
            slots[name], settings = _real_slot(variable, sum(part.shape[1] for part in reals))
            reals.append(settings)
    start = sum(part.shape[1] for part in reals)
    parts: dict[str, Space] = {"": Reals(start, *np.hstack(reals))} if start else {}
    for name, variable in variables.items():
        if name not in slots:
            parts[name], slots[name] = _discrete_slot(variable, start)
            start += parts[name].size
    limits.require_at_most(start, limits.VARIABLES, "The number of variables")
    spaces = list(parts.values()) or [Choices(1, 1)]  # with every variable fixed, one candidate
    space = spaces[0] if len(spaces) == 1 else Product(start, parts)
    return Layout(space, {name: slots[name] for name in variables})


def _has_few_values(variable: NumberVariable) -> bool:
    low, high = variable.bounds()
    widths = high - low
    return variable.integer and widths.max() < FEW_VALUES and widths.min() == widths.max()


def _real_slot(variable: NumberVariable, start: int) -> tuple[Slot, Array]:
    """Also the rows low, high, mean and std of its entries that are free to move."""
    low, high = variable.bounds()
    is_free = low < high
    columns = slice(start, start + int(is_free.sum()))

    def read(samples: Array) -> Array:
        values = samples[:, columns]
        if not is_free.all():
            values = np.tile(low, (len(samples), 1))
            values[:, is_free] = samples[:, columns]
        return np.clip(np.rint(values), low, high) if variable.integer else values

    margin = 0.5 * variable.integer  # so that as wide an interval rounds to each end value
    settings = np.array([low - margin, high + margin, *variable.start()])
    return Slot(read, variable.length, variable.integer), settings[:, is_free]


def _discrete_slot(variable: DecisionVariable, start: int) -> tuple[Space, Slot]:
    space: Space
    offset: Array | float = 0.0
    size: int | None
    choices = variable.choices if isinstance(variable, ChoiceVariable) else None
    if isinstance(variable, PermutationVariable):
        size = variable.permutation
        space = Permutations(size)
    else:
        if isinstance(variable, ChoiceVariable):
            size, count = variable.size, len(variable.choices)
        else:
            offset, high = variable.bounds()
            size, count = variable.length, int((high - offset)[0]) + 1
        space = Binary(size or 1) if count == 2 else Choices(size or 1, count)
    columns = slice(start, start + space.size)
    return space, Slot(lambda samples: samples[:, columns] + offset, size, True, choices)
