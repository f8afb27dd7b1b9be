"""A model's named outputs, and how they are taken from what a call returns."""

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, Literal

import numpy as np

from cerun.common.wording import entry_names, listing, shortened
from cerun.engine.arrays import Array
from cerun.errors import RunError
from cerun.formulas.terms import ANY_LENGTH

SEVERAL = " For several outputs, list their names as problem.outputs."


@dataclass(frozen=True)
class Outputs:
    """All of a call's outputs lie side by side in one row. Without names, that is one number.

    A series, which is an output of any length, takes one cell that holds an array. The row is then
    one of objects.
    """

    # Each name's number of entries; None for a single number, and "all" for a series.
    sizes: Mapping[str, int | Literal["all"] | None]

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Where each output lies in a row."""
        widths = [size if isinstance(size, int) else 1 for size in self.sizes.values()]
        ends = accumulate(widths)
        return {k: slice(end - w, end) for k, w, end in zip(self.sizes, widths, ends, strict=True)}

    @cached_property
    def series(self) -> list[str]:
        """The names of the outputs of any length."""
        return [name for name, size in self.sizes.items() if size == "all"]

    @cached_property
    def width(self) -> int:
        """The length of a row."""
        return max((span.stop for span in self.spans.values()), default=1)

    @property
    def columns(self) -> list[str]:
        """A name for each cell of a row."""
        return [
            column
            for name, size in self.sizes.items()
            for column in entry_names(name, (size,) if isinstance(size, int) else ())
        ]

    def blank(self, count: int) -> Array:
        """Rows for calls that have no outputs."""
        return np.full((count, self.width), np.nan, dtype=object if self.series else float)

    def shape_of(self, name: str) -> tuple[int, ...]:
        """An output's shape in a formula."""
        size = self.sizes[name]
        return ANY_LENGTH if size == "all" else (size,) if size else ()

    def alike(self, rows: Array) -> list[Array]:
        """The positions of the rows, in groups within which each series has one length."""
        lengths = [[np.size(row[self.spans[name].start]) for name in self.series] for row in rows]
        groups: dict[tuple[int, ...], list[int]] = {}
        for at, own in enumerate(lengths):
            groups.setdefault(tuple(own), []).append(at)
        return [*map(np.array, groups.values())]

    def for_formula(self, rows: Array) -> dict[str, Array]:
        """Each output's matrix, as `Term.evaluate` takes them. The rows must be `alike`."""
        return {
            name: np.vstack([*rows[:, span.start]])
            if name in self.series
            else np.asarray(rows[:, span], dtype=float)
            for name, span in self.spans.items()
        }

    def has_nan(self, rows: Array, names: Collection[str]) -> Array:
        """For each row, whether one of these outputs has an entry that is not a number."""
        found = np.zeros(len(rows), bool)
        for name in self.sizes.keys() & names:
            cells = rows[:, self.spans[name]]
            if name in self.series:
                found |= np.array([np.isnan(cell).any() for cell in cells[:, 0]], bool)
            else:
                found |= np.isnan(np.asarray(cells, dtype=float)).any(axis=1)
        return found

    def named(self, row: Array) -> dict[str, Any]:
        """One row, in Python's own types."""
        parts = self.for_formula(row[None]).items()
        return {
            name: (part[0] if self.sizes[name] else part[0, 0]).tolist() for name, part in parts
        }

    def of_one(self, returned: Any, source: str) -> Array | float:
        """The row of one call. `source` begins the message of the `RunError` where it has none."""
        if self.sizes:
            return np.asarray(self._rows(returned, (), source))
        if isinstance(returned, np.ndarray | np.generic) and returned.size == 1:
            returned = returned.item()
        if not isinstance(returned, numbers.Real):
            advice = SEVERAL * isinstance(returned, Mapping | tuple)
            found = shortened(repr(returned))
            raise RunError(f"{source} must return one real number, not {found}.{advice}")
        return float(returned)

    def is_square(self, count: int) -> bool:
        """Whether, in an array for so many candidates, a row could be a candidate or an output."""
        return 1 < count == self.width == len(self.sizes)

    def of_batch(self, returned: Any, count: int, source: str) -> Array:
        """The rows of a call on a whole batch, for outputs that have names."""
        is_table = isinstance(returned, np.ndarray) and returned.shape == (count, self.width)
        if is_table and not self.series:
            returned = self.for_formula(returned)
        return self._rows(returned, (count,), source)

    def _rows(self, returned: Any, leading: tuple[int, ...], source: str) -> Array:
        parts = []
        for name, value in self._by_name(returned, source).items():
            if (size := self.sizes[name]) == "all":
                parts.append(_series(value, leading, f"{source} must give", name))
                continue
            shapes = [(*leading, size or 1), *([] if size else [leading])]
            array = _as_floats(value)
            if array is None or array.shape not in shapes:
                wanted = f"{size} numbers" if size else "one real number"
                hint = " For a vector, give the output a size." * (array is not None and not size)
                raise RunError(
                    f"{source} must give {wanted}{' a candidate' * len(leading)} for '{name}', "
                    f"not {shortened(repr(value))}.{hint * (not leading)}"
                )
            parts.append(array.reshape(shapes[0]))
        return np.concatenate(parts, axis=-1)

    def _by_name(self, returned: Any, source: str) -> dict[str, Any]:
        names = list(self.sizes)
        if hasattr(returned, "keys"):  # a mapping, or a row of pandas
            if missing := [name for name in names if name not in returned]:
                given = listing(map(str, returned.keys())) or "nothing"
                raise RunError(f"{source} gave no output '{missing[0]}', only {given}.")
            return {name: returned[name] for name in names}
        # Numbers and sequences have attributes of their own, such as `size`, `mean` and `count`.
        is_bare = isinstance(returned, np.ndarray | np.generic | numbers.Number)
        is_record = not is_bare and type(returned) not in (tuple, list)
        if is_record and all(hasattr(returned, name) for name in names):
            return {name: getattr(returned, name) for name in names}
        if len(names) == 1:
            return {names[0]: returned}
        is_sequence = isinstance(returned, tuple | list) or np.ndim(returned) > 0
        if is_sequence and not hasattr(returned, "_fields") and len(returned) == len(names):
            return dict(zip(names, returned, strict=True))
        found = shortened(repr(returned))
        raise RunError(f"{source} must give {listing(names)} by name, not {found}.")


def _series(value: Any, leading: tuple[int, ...], demand: str, name: str) -> Array:
    """A cell for each candidate, which holds its array."""
    is_listed = isinstance(value, Sequence) or np.ndim(value) > 0
    each = [*map(_as_floats, value if leading and is_listed else [value])]
    arrays = [np.atleast_1d(a) for a in each if a is not None and a.ndim < 2 and a.size]
    if not len(arrays) == len(each) == math.prod(leading):
        wanted = f"one or more numbers{' a candidate' * len(leading)}"
        raise RunError(f"{demand} {wanted} for '{name}', not {shortened(repr(value))}.")
    return np.fromiter(arrays, object).reshape(*leading, 1)


def _as_floats(value: Any) -> Array | None:
    try:
        array = np.asarray(np.nan if value is None else value)
    except ValueError:
        return None
    return array.astype(float) if array.dtype.kind in "biuf" else None
