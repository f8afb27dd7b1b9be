"""A model that is a Python function."""

import inspect
import numbers
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from cerun.common.wording import listing, shortened
from cerun.errors import InputError, OptionError, RunError
from cerun.formats.user_code import load_from_file, split_reference


class Function:
    """Called with the variables as keywords. One whose signature cannot take them is refused."""

    def __init__(self, named: str | Callable[..., Any], variables: Collection[str]) -> None:
        self.call = _load(named) if isinstance(named, str) else named
        if not callable(self.call):
            raise OptionError("function", f"'{named}' is not a function.")
        try:
            signature = inspect.signature(self.call)
        except ValueError:  # a compiled function may have none
            self.takes_rng = False
            return
        self.takes_rng = "rng" in signature.parameters and "rng" not in variables
        try:
            signature.bind(**dict.fromkeys([*variables, *["rng"] * self.takes_rng]))
        except TypeError as error:
            raise OptionError(
                "function",
                f"it takes {signature}, and would be called with the keywords "
                f"{listing(variables)} ({error}). Name the variables as its parameters.",
            ) from None

    def __call__(self, candidate: Mapping[str, Any], seed: int) -> float:
        extra = {"rng": np.random.default_rng(seed)} if self.takes_rng else {}
        try:
            value = self.call(**candidate, **extra)
        except (Exception, SystemExit) as error:
            raise RunError(f"The function raised {type(error).__name__}: {error}.") from error
        if type(value) is float:
            return value
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if not isinstance(value, numbers.Real):
            found = shortened(repr(value))
            raise RunError(f"The function must return one real number, not {found}.")
        return float(value)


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
