"""What the score function method needs to know of the inputs (Rubinstein and Shapiro, 1993).

The derivative of ln E H(X) by a parameter of the inputs' density f is the mean of d ln f / d
parameter, over draws that are weighed by H. So it needs no further call of the model.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from cerun.engine.arrays import Array


@dataclass(frozen=True)
class InputParameter:
    """One parameter of an input, of an entry of a vector, or of all entries of one together."""

    input: str
    parameter: str
    # None for a formula. The derivative is then by a number that is added to the formula.
    value: float | None
    # A change that is small enough for the derivative to tell its effect.
    step: float
    # The standard deviation of d ln f under the inputs' own distribution.
    std: float
    # For a discrete input: the largest size of d ln f, which may be that of a state never drawn.
    largest: float = 0.0


@dataclass(frozen=True, eq=False)
class ScoreFunction:
    """d ln f by each parameter that it can be found for."""

    parameters: Sequence[InputParameter]
    # From rows of standard normals to a column for each of those parameters.
    at: Callable[[Array], Array]
    # Why the others are left out, by their names, such as `gap.high`.
    left_out: Mapping[str, str]
