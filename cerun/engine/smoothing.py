"""alpha, the weight of the newly fitted parameters, as a function of the iteration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

Schedule = Callable[[int], float]


@dataclass(frozen=True)
class ListedAlphas:
    """A value an iteration. The last one holds from then on, so one value is a constant."""

    values: tuple[float, ...]

    def __call__(self, t: int) -> float:
        return self.values[min(t, len(self.values)) - 1]


@dataclass(frozen=True)
class Dynamic:
    """beta (1 - (1 - 1/t)^q): a spread then shrinks polynomially, not geometrically."""

    beta: float
    q: float

    def __call__(self, t: int) -> float:
        return self.beta * (1 - float((1 - 1 / t) ** self.q))


@dataclass(frozen=True)
class PowerDecay:
    """start / t^power."""

    start: float
    power: float

    def __call__(self, t: int) -> float:
        return self.start * float(t**-self.power)


def alphas_at(t: int, schedules: Mapping[str, Schedule]) -> dict[str, float]:
    """Each parameter's alpha in iteration t, counted from 1."""
    return {name: schedule(t) for name, schedule in schedules.items()}
