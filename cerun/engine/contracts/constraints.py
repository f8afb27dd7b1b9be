"""How a problem tells of its constraints one by one. This is no public interface."""

from typing import Protocol

from cerun.engine.arrays import Array


class Constraints(Protocol):
    """A problem's constraints one by one, as margins that are at most 0, or 0 for an equation.

    The first `known` of them follow from a candidate alone. The others need its outputs.
    """

    is_equation: Array
    known: int
    # Some of the known ones are such that no draw would meet them by chance.
    needs_repair: bool
    # A score costs a call, which a candidate that is known to be infeasible is not worth.
    spares_calls: bool

    def margins(self, candidates: Array, outputs: Array | None) -> Array:
        """A column for each margin. Without outputs, only for the margins that need none."""

    def violations(self, candidates: Array, outputs: Array | None) -> Array:
        """Each candidate's violation, as its score would report it."""

    def known_violations(self, candidates: Array) -> Array:
        """The part of each candidate's violation that needs no call."""

    def doubts(self, sizes: Array) -> list[str]:
        """Warnings, from how large each margin was where the search began."""
