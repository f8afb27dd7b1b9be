"""The abilities by which a problem tells of its constraints. None of this is public interface."""

from typing import Any, Protocol, runtime_checkable

from cerun.engine.arrays import Array
from cerun.engine.contracts.problem import Problem


@runtime_checkable
class Constrains(Protocol):
    """A problem that can check its constraints apart from its score, as ask and tell needs."""

    def constrain(self, samples: Array, values: Any) -> Any:
        """The values, which were computed elsewhere, with the samples' violations."""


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
        """A column for each; without outputs, for those that are known."""

    def violations(self, candidates: Array, outputs: Array | None) -> Array:
        """Each candidate's, as its score would report it."""

    def known_violations(self, candidates: Array) -> Array:
        """The part of each candidate's violation that needs no call."""

    def doubts(self, sizes: Array) -> list[str]:
        """Warnings, from how large each margin was where the search began."""


@runtime_checkable
class HasMargins(Protocol):
    """A problem that tells more of its constraints than the sum of their violations."""

    def constraints(self) -> Constraints | None:
        """None where it has none."""


def constraints_of(problem: Problem) -> Constraints | None:
    """None also for a problem that reports only a violation."""
    return problem.constraints() if isinstance(problem, HasMargins) else None


def has_equations(problem: Problem) -> bool:
    """Whether the problem is known to have an equation among its constraints."""
    constraints = constraints_of(problem)
    return constraints is not None and bool(constraints.is_equation.any())
