"""A model that is a Python function."""

import inspect
import sys
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, Self

import numpy as np

from cerun.common.wording import listing
from cerun.engine.arrays import Array
from cerun.errors import InputError, OptionError, RunError
from cerun.formats.user_code import load_from_file, split_reference
from cerun.problems.model.calls.outputs import Outputs


class RaisedError(RunError):
    """The function itself raised, which may be the fault of one candidate."""

    @classmethod
    def of(cls, error: BaseException) -> Self:
        """With a message that names the function's own error."""
        return cls(f"The function raised {type(error).__name__}: {error}.")


class Function:
    """The user's function, called with the variables as keywords. It must be able to take them."""

    def __init__(
        self,
        named: str | Callable[..., Any],
        variables: Collection[str],
        constants: Mapping[str, Any],
        outputs: Outputs,
        has_streams: bool = False,
    ) -> None:
        self._call, self._outputs = _load(named) if isinstance(named, str) else named, outputs
        self.takes_rng = self.takes_level = False
        # The constants that it has a parameter for.
        self.constants: dict[str, Any] = {}
        if not callable(self._call):
            raise OptionError("function", f"'{named}' is not a function.")
        try:
            signature = inspect.signature(self._call)
        except ValueError:  # a compiled function may have none
            return
        self.takes_rng = "rng" in signature.parameters and "rng" not in {*variables, *constants}
        is_free = "level" not in {*variables, *constants}
        self.takes_level = has_streams and is_free and "level" in signature.parameters
        own = ["rng"] * self.takes_rng + ["level"] * self.takes_level
        self.constants = {
            k: _for_code(v) for k, v in constants.items() if k in signature.parameters
        }
        try:
            signature.bind(**dict.fromkeys([*variables, *self.constants, *own]))
        except TypeError as error:
            raise OptionError(
                "function",
                f"it takes {signature}, and would be called with the keywords "
                f"{listing([*variables, *self.constants])} ({error}). "
                "Name the variables as its parameters.",
            ) from None

    def __call__(self, candidate: Mapping[str, Any], seed: int) -> Array | float:
        """The row of outputs. Raises `RunError` if the call fails."""
        extra = {"rng": np.random.default_rng(seed)} if self.takes_rng else {}
        try:
            value = self._call(**candidate, **self.constants, **extra)
        except (Exception, SystemExit) as error:
            raise RaisedError.of(error) from error
        if type(value) is float and not self._outputs.sizes:
            return value
        return self._outputs.of_one(value, "The function")

    def on_batch(self, variables: Mapping[str, Array], rng: np.random.Generator) -> Any:
        """Whatever a vectorised function returns. Raises `RaisedError`."""
        extra = {"rng": rng} if self.takes_rng else {}
        try:
            return self._call(**variables, **self.constants, **extra)
        except (Exception, SystemExit) as error:
            raise RaisedError.of(error) from error


def _for_code(constant: Any) -> Any:
    """A constant as a function gets it: an int if it can be, and an array that is read-only."""
    if not isinstance(constant, list):
        is_integer = isinstance(constant, float) and constant.is_integer() and abs(constant) < 2**31
        return int(constant) if is_integer else constant
    array = np.array(constant)
    array.flags.writeable = False
    return array


def source_of(reference: str) -> Path | None:
    """The file that a loaded `file.py:function` or `module:function` names, if there is one."""
    if parts := split_reference(reference):
        return parts[0]
    file = getattr(sys.modules.get(reference.partition(":")[0]), "__file__", None)
    return Path(file).absolute() if file and Path(file).is_file() else None


def _load(reference: str) -> Any:
    try:
        if parts := split_reference(reference):
            return load_from_file(*parts)
        module, _, name = reference.partition(":")
        if not name or not module.replace(".", "_").isidentifier():
            raise InputError("name it as file.py:function, or as module:function.")
        return getattr(import_module(module), name)
    except (InputError, ImportError, AttributeError) as error:
        raise OptionError("function", str(error)) from error
