"""Builds a model's layout and its simulator, and refuses options that do not go together."""

from collections.abc import Mapping

from cerun.errors import OptionError
from cerun.formulas.constants import require_names
from cerun.problems.model.calls.function_simulator import USE_STREAMS, FunctionSimulator
from cerun.problems.model.calls.outputs import Outputs
from cerun.problems.model.calls.program_simulator import ProgramSimulator
from cerun.problems.model.calls.simulator import ModelSimulator
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.layout import random_layout
from cerun.problems.model.inputs.streams import StreamFamily
from cerun.problems.model.layout import Layout, fixed_slot
from cerun.problems.model.options import ModelOptions
from cerun.problems.model.search_space import decision_layout
from cerun.problems.model.stream_layout import with_streams
from cerun.problems.model.variables import DecisionVariable, FixedVariable


def layout_of(options: ModelOptions, families: Mapping[str, StreamFamily]) -> Layout:
    """Where each variable lies in a row. `families` has the distribution of each stream."""
    if not options.variables:
        advice = f" {USE_STREAMS}" * (options.function is not None)
        raise OptionError("variables", f"missing. Give at least one.{advice}")
    fixed = {k: v for k, v in options.variables.items() if isinstance(v, FixedVariable)}
    random = options.random_inputs
    decided = {k: v for k, v in options.variables.items() if isinstance(v, DecisionVariable)}
    if random and decided:
        raise OptionError(
            f"variables.{next(iter(decided))}",
            "it has no distribution, and others have. To estimate, give each variable one or a "
            "fixed value; to optimise, give none.",
        )
    misplaced = "constraints" if random else "correlation"
    if getattr(options, misplaced):
        raise OptionError(misplaced, f"only `cerun {'solve' if random else 'estimate'}` has it.")
    if not random and options.on_failure == "event":
        raise OptionError("on_failure", "only `cerun estimate` has an event. Use skip.")
    layout = _random_layout(options, random, families) if random else decision_layout(decided)
    slots = layout.slots | {name: fixed_slot(variable) for name, variable in fixed.items()}
    return Layout(layout.space, {name: slots[name] for name in options.variables} | slots)


def _random_layout(
    options: ModelOptions,
    random: Mapping[str, RandomVariable],
    families: Mapping[str, StreamFamily],
) -> Layout:
    plain = {name: variable for name, variable in random.items() if name not in families}
    layout = random_layout(plain, options.correlation, options.correlation_kind == "pearson")
    if not families:
        return layout
    if options.function is None or options.vectorized:
        fault = "only a function that is called once for each run can draw from a stream."
        raise OptionError(f"variables.{next(iter(families))}.stream", fault)
    return with_streams(layout, families)


def simulator_of(
    options: ModelOptions, exact: Layout, streams: Mapping[str, StreamFamily]
) -> ModelSimulator:
    """The simulator for the model's formula, function or program."""
    outputs = _outputs_of(options)
    if options.formula is not None:
        return ModelSimulator(options, exact, outputs)
    if options.function is not None:
        return FunctionSimulator(options, exact, outputs, streams)
    return ProgramSimulator(options, exact, outputs)


def _outputs_of(options: ModelOptions) -> Outputs:
    """What a call of the model returns. Names that do not go together are refused."""
    sizes = {name: output.size for name, output in options.named_outputs.items()}
    require_names(sizes, "outputs")
    if options.formula is not None and (sizes or options.score):
        fault = "only a function or a command has outputs. A formula is the score itself."
        raise OptionError("outputs" if sizes else "score", fault)
    if options.score and not sizes:
        raise OptionError("outputs", "missing. List the names of those that the score is made of.")
    if taken := [name for name in sizes if name in options.variables or name in options.constants]:
        raise OptionError("outputs", f"a variable or a constant is called '{taken[0]}' too.")
    return Outputs(sizes)
