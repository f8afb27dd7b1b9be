"""What a deck's formats do to a model's values: the values as written, and whether that matters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cerun.common.cautions import caution
from cerun.engine.arrays import Array
from cerun.engine.contracts.spaces import RandomInputs
from cerun.errors import OptionError
from cerun.problems.model.calls.placeholders import Placeholder
from cerun.problems.model.layout import Layout, Slot
from cerun.problems.model.options import ModelOptions
from cerun.problems.model.search_space import rows_across
from cerun.problems.model.variables import NumberVariable

# A format must tell most of a variable's values at these shares of its range or its chance apart.
SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
# Rounding is worth a warning where it moves a constant by this share of its value, or the draws
# in an event by this share of their spread. The latter can bias a probability by about 5%.
CONSTANT_ERROR, EVENT_ERROR = 0.01, 0.03


@dataclass(frozen=True)
class _Entry:
    """One number of a variable, by its column in the variable's slot, and where it is written."""

    name: str
    column: int
    placeholders: tuple[Placeholder, ...]
    # The bounds of a variable that is searched, moved inwards to numbers that can be written.
    low: float = -math.inf
    high: float = math.inf

    def written(self, value: float) -> float:
        """Every format has its turn, so that all decks hold the same number."""
        value = min(max(value, self.low), self.high)
        for placeholder in self.placeholders:
            value = placeholder.rounded(value)
        return value

    def coarsest(self, values: Sequence[float]) -> Placeholder:
        return max(self.placeholders, key=lambda p: sum(abs(p.rounded(v) - v) for v in values))

    def within(self, low: float, high: float) -> "_Entry":
        return replace(self, low=self._inside(low, high), high=self._inside(high, low))

    def _inside(self, bound: float, other: float) -> float:
        """The written number nearest to a bound, on the side of the other bound."""
        side, written = math.copysign(1, other - bound), self.written(bound)
        step = abs(written - bound)
        while side * (written - bound) < 0 and step < abs(other - bound):
            written, step = self.written(bound + side * step), 2 * step
        return written


class Rounding:
    """Building it refuses a format that rounds away most of a variable, or of a constant."""

    def __init__(
        self, placeholders: Sequence[Placeholder], exact: Layout, options: ModelOptions
    ) -> None:
        self._exact, self._entries = exact, dict[str, list[_Entry]]()
        for name, constant in options.constants.items():
            if not isinstance(constant, str):
                for entry in _entries_of(name, np.shape(constant), placeholders):
                    _check_fixed(entry, float(np.ravel(constant)[entry.column]))
        slots = dict(exact.slots)
        for name, variable in options.variables.items():
            entries = [*_entries_of(name, slots[name].shape, placeholders)]
            if not entries or slots[name].labels:
                continue
            typical = _typical_values(exact, name, variable)
            for entry in entries:
                _check(entry, np.unique(typical[:, entry.column]).tolist())
            if isinstance(variable, NumberVariable):
                low, high = (bounds.tolist() for bounds in variable.bounds())
                entries = [entry.within(low[entry.column], high[entry.column]) for entry in entries]
            self._entries[name], slots[name] = entries, _as_written(slots[name], entries)
        # Reads each variable as the decks have it.
        self.layout = Layout(exact.space, slots)

    def doubts_of_answer(self, candidate: Array) -> list[str]:
        """A warning for each real variable of which the deck has fewer than two digits."""
        doubts = {}
        for entry, (value,) in self._values_at(candidate[None]):
            slot, written = self._exact.slots[entry.name], entry.written(value)
            is_at_bound = written != 0 and written in (entry.low, entry.high)
            if not slot.reals or slot.is_whole or is_at_bound or entry.low == entry.high:
                continue
            # With two digits, a change of a tenth shows. Beside 0, any tiny value should.
            nearby = 1.1 * written if written else 1e-30
            for placeholder in entry.placeholders:
                if placeholder.rounded(nearby) == placeholder.rounded(written):
                    doubts[placeholder] = (
                        f"{placeholder} writes the answer's value as "
                        f"{placeholder.text(written).strip()}, with fewer than two significant "
                        f"digits, so the search could not try values close to it. "
                        f"{placeholder.advice}"
                    )
        return [*doubts.values()]

    def doubts_of_event(self, examples: Array) -> list[str]:
        """A warning for each input whose rounding is coarse beside its spread within the event."""
        doubts = {}
        for entry, values in self._values_at(examples):
            error = np.median([abs(entry.written(value) - value) for value in values])
            if 0 < EVENT_ERROR * _spread(values) < error:
                placeholder = entry.coarsest(values)
                doubts[placeholder] = (
                    f"{placeholder} is too coarse for this event, and may bias the estimate. "
                    f"Within the event it rounds {entry.name} by about {error:.2g}, and "
                    f"{entry.name} varies by only {_spread(values):.2g}. {placeholder.advice}"
                )
        return [*doubts.values()]

    def _values_at(self, samples: Array) -> Iterator[tuple[_Entry, list[float]]]:
        for name, entries in self._entries.items():
            values = self._exact.slots[name].for_formula(samples)
            yield from ((entry, values[:, entry.column].tolist()) for entry in entries)


def _entries_of(
    name: str, shape: tuple[int, ...], placeholders: Sequence[Placeholder]
) -> Iterator[_Entry]:
    columns, writers = np.arange(math.prod(shape)).reshape(shape), dict[int, list[Placeholder]]()
    for placeholder in dict.fromkeys(p for p in placeholders if p.name == name):
        for column in np.ravel(columns[placeholder.entry]).tolist():
            writers.setdefault(column, []).append(placeholder)
    return (_Entry(name, column, tuple(own)) for column, own in writers.items())


def _typical_values(layout: Layout, name: str, variable: Any) -> Array:
    """Some rows of values, with a column for each entry of the variable."""
    slot = layout.slots[name]
    if slot.choices:
        return np.tile(np.array(slot.choices, dtype=float)[:, None], slot.size)
    if isinstance(layout.space, RandomInputs) and hasattr(variable, "transform"):
        from scipy.special import ndtri

        return np.asarray(variable.transform()(np.tile(ndtri(SHARES)[:, None], slot.size)))
    return slot.read(rows_across(layout.space, SHARES))


def _check(entry: _Entry, values: list[float]) -> None:
    """`values` are typical ones, different and in order."""
    if len(values) == 1:
        return _check_fixed(entry, values[0])
    written = [entry.written(value) for value in values]
    commonest = max(written, key=written.count)
    if 2 * written.count(commonest) > len(values) and written.count(commonest) > 1:
        merged = [value for value, own in zip(values, written, strict=True) if own == commonest]
        placeholder = entry.coarsest(values)
        raise OptionError(
            "templates",
            f"{placeholder} rounds away most of what {entry.name} varies by: it writes both "
            f"{merged[0]:.6g} and {merged[-1]:.6g} as {placeholder.text(commonest).strip()}. "
            f"{placeholder.advice}",
        )
    return None


def _check_fixed(entry: _Entry, value: float) -> None:
    error, placeholder = abs(entry.written(value) - value), entry.coarsest([value])
    if error > CONSTANT_ERROR * abs(value):
        text = placeholder.text(value).strip()
        message = f"{placeholder} writes {value:.6g} as {text}. {placeholder.advice}"
        if error > abs(value) / 2:
            raise OptionError("templates", message)
        caution(message)


def _as_written(slot: Slot, entries: Sequence[_Entry]) -> Slot:
    if slot.choices:
        return replace(slot, choices=[_written_choice(entries, c) for c in slot.choices])
    return replace(slot, read=partial(_read_as_written, slot, entries))


def _written_choice(entries: Sequence[_Entry], choice: Any) -> Any:
    written = choice
    for entry in entries:
        written = entry.written(written)
    return choice if written == choice else written


def _read_as_written(slot: Slot, entries: Sequence[_Entry], samples: Array) -> Array:
    values = slot.read(samples).astype(float)
    for entry in entries:
        values[:, entry.column] = [*map(entry.written, values[:, entry.column].tolist())]
    return values


def _spread(values: Sequence[float]) -> float:
    """The standard deviation, from the quartiles, so that a long tail does not count."""
    low, high = np.quantile(values, [0.25, 0.75])
    return float(high - low) / 1.349
