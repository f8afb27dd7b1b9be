"""A model's options."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    WithJsonSchema,
    model_validator,
)

from cerun.engine.contracts.options import Label, NonNegative, Number, Positive, locate
from cerun.engine.contracts.problem import Goal, Problem
from cerun.formats.user_code import absolute_reference
from cerun.formulas.constants import Constants
from cerun.problems.model.distributions import RandomVariable
from cerun.problems.model.variables import ChoiceVariable, NumberVariable, PermutationVariable


def _kind(variable: Any) -> str:
    keys = variable if isinstance(variable, dict) else getattr(variable, "__dict__", ())
    return next(
        (f"<{key}>" for key in ("distribution", "choices", "permutation") if key in keys),
        "<number>",
    )


def _anchored(function: Any) -> Any:
    return absolute_reference(function) if isinstance(function, str) else function


def _written(function: Any) -> str:
    name = getattr(function, "__qualname__", type(function).__name__)
    return function if isinstance(function, str) else f"<the Python callable {name}>"


Variable = Annotated[
    Annotated[NumberVariable, Tag("<number>")]
    | Annotated[ChoiceVariable, Tag("<choices>")]
    | Annotated[PermutationVariable, Tag("<permutation>")]
    | Annotated[RandomVariable, Tag("<distribution>")],
    Discriminator(_kind),
]
FunctionReference = Annotated[
    str | Callable[..., Any],
    BeforeValidator(_anchored),
    PlainSerializer(_written),
    WithJsonSchema({"type": "string"}),
]


class ModelOptions(Problem.Options):
    """The objective, as a formula, a function or a command, and the variables that it takes."""

    alternatives = (("formula",), ("function", "vectorized"), ("command", "timeout", "directory"))

    formula: Label | None = Field(None, description="The score of one candidate.")
    function: FunctionReference | None = Field(None, description="file.py:name; it is run.")
    vectorized: bool = Field(False, description="The function takes a whole batch at once.")
    command: list[Label] | None = Field(
        None, min_length=1, description="A program and its arguments; it is run."
    )
    timeout: Positive | None = Field(None, description="The seconds that one call may take.")
    directory: Path | None = Field(None, description="Where the command runs: the config's folder.")
    goal: Goal = Field("minimize", description="minimize or maximize.")
    variables: dict[str, Variable] = Field(min_length=1, description="Each variable, by name.")
    constants: Constants = Field({}, description="Numbers, vectors and matrices for formulas.")
    constraints: list[str] = Field([], description="Comparisons that must hold.")
    tolerance: NonNegative = Field(1e-6, description="How nearly an equation must hold.")
    correlation: Number | list[list[Any]] | None = Field(
        None, description="Of random inputs: one for all, a matrix, or [name, name, value] rows."
    )
    noisy: bool = Field(False, description="The same candidate scores differently each time.")

    @model_validator(mode="before")
    @classmethod
    def _anchor_command(cls, data: Any) -> Any:
        command = data.get("command") if isinstance(data, dict) else None
        if isinstance(command, str):
            raise ValueError("a command is a list, such as [python3, model.py], not a shell line.")
        if not (isinstance(command, list) and command):
            return data
        given = data.get("directory")
        return {**data, "directory": locate(str(given or "."), written_in=given or command[0])}
