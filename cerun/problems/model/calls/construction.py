"""From a model's options to its function or its program, with all that can be checked before."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from cerun.common.cautions import caution
from cerun.common.wording import listing
from cerun.errors import OptionError
from cerun.formulas.constants import names_in
from cerun.problems.model.calls.commands import Command
from cerun.problems.model.calls.decks import Decks
from cerun.problems.model.calls.functions import Function
from cerun.problems.model.calls.outputs import Outputs
from cerun.problems.model.options import ModelOptions
from cerun.problems.model.variables import FixedVariable, PermutationVariable


def callable_of(
    options: ModelOptions, outputs: Outputs, example: Mapping[str, Any]
) -> Function | Command:
    """`example` is one candidate."""
    reports = options.named_outputs
    if options.function is not None:
        if searched := [name for name, output in reports.items() if output.is_searched_for]:
            raise OptionError(f"outputs.{searched[0]}", "only a command has files and patterns.")
        return Function(
            options.function, options.variables, options.constants, outputs, bool(options.streams)
        )
    if options.command is None or options.directory is None:
        raise OptionError("formula", "missing. Give a formula, a function or a command.")
    for argument in options.command:
        if (match := re.search(r"\{\{\s*(\w+)", argument)) and match[1] in options.variables:
            raise OptionError("command", "values never go into its arguments. Use a template.")
    decks, constants = None, {k: _as_written(v) for k, v in options.constants.items()}
    templates, files, written = options.templates or (), options.files or (), options.report_files
    if templates or files or written:
        integers = [
            name
            for name, variable in options.variables.items()
            if isinstance(variable, PermutationVariable) or getattr(variable, "integer", False)
        ]
        names = constants | dict(example)
        decks = Decks(options.directory, templates, files, names, written, integers)
        decks.take_along(options.command[1:])
        if options.templates:
            _require_all_placed(decks, options, example)
    return Command(options.command, options.directory, options, outputs, decks, constants)


def _as_written(constant: Any) -> Any:
    """A deck may need a count as 12, where 12.0 would not do."""
    if isinstance(constant, str):
        return constant
    values = np.array(constant)
    is_whole = (values == np.rint(values)).all() and np.abs(values).max(initial=0) < 2**53
    return (values.astype(np.int64) if is_whole else values).tolist()


def _require_all_placed(decks: Decks, options: ModelOptions, example: Mapping[str, Any]) -> None:
    """A variable that reaches neither the program nor a formula could change nothing."""
    placed = {(p.name, p.entry) for p in decks.placeholders}
    scored, constrained, missing = names_in(options.score), names_in(*options.constraints), []
    for name, value in example.items():
        is_fixed = isinstance(options.variables[name], FixedVariable)
        if is_fixed or name in scored or (name, ()) in placed:
            continue
        entries = [*np.ndindex(np.shape(value))] if isinstance(value, list) else []
        lacking = [f"{name}{[*at]}" for at in entries if not {(name, at), (name, at[:1])} & placed]
        lacking = lacking if 0 < len(entries) != len(lacking) else [name]
        if lacking and name in constrained:
            caution(
                f"No template has a placeholder for {listing(lacking)}, so no call depends on it."
            )
        else:
            missing += lacking
    if missing:
        braced = listing("{{" + name + "}}" for name in missing)
        raise OptionError(
            "templates", f"none has the placeholder {braced}. Add it, or drop the variable."
        )
