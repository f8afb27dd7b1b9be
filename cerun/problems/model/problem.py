"""Scoring by the user's model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cerun.common.failed_calls import FAILED_CALLS, MOST_KEPT
from cerun.common.wording import counted, listing
from cerun.engine.arrays import Array, Parameters
from cerun.engine.contracts.abilities import (
    DoubtsCalls,
    DoubtsEvents,
    HasTailLimit,
    IsCostly,
    MayFail,
    NamesInputs,
    NamesOutputs,
    NamesVariables,
    ReadsFiles,
    ScoresEach,
    Simulates,
)
from cerun.engine.contracts.constraints import Constrains, Constraints, HasMargins
from cerun.engine.contracts.moments import Moments, NamesReals
from cerun.engine.contracts.options import Idle
from cerun.engine.contracts.problem import Answer, Batching, Counts, Problem, Scores
from cerun.engine.contracts.spaces import RandomInputs, StandardNormals
from cerun.errors import OptionError
from cerun.formulas.constants import names_in, require_names
from cerun.problems.model.calls.commands import Command
from cerun.problems.model.calls.construction import callable_of
from cerun.problems.model.calls.functions import Function, source_of
from cerun.problems.model.calls.match_counts import doubts_of_matches
from cerun.problems.model.calls.rounding import Rounding
from cerun.problems.model.calls.simulator import Simulator, told_calls
from cerun.problems.model.calls.streamed import StreamedFunction
from cerun.problems.model.construction import USE_STREAMS, layout_of
from cerun.problems.model.defaults import search_settings
from cerun.problems.model.formulas import Formulas, outputs_of
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.measured import doubt_of_edge
from cerun.problems.model.inputs.streams import family_of
from cerun.problems.model.moments import named_moments, real_names, with_moments
from cerun.problems.model.options import ModelOptions


class Model(
    Problem,
    ScoresEach,
    Constrains,
    HasMargins,
    NamesVariables,
    NamesReals,
    NamesOutputs,
    IsCostly,
    MayFail,
    ReadsFiles,
    HasTailLimit,
    DoubtsCalls,
    DoubtsEvents,
    NamesInputs,
    Simulates,
):
    """Your own formula, Python function or program, over variables of any kind."""

    Options = ModelOptions  # type: ignore[assignment]
    commands: tuple[str, ...] = ("solve", "estimate")

    def __init__(self, options: ModelOptions) -> None:
        require_names(options.variables, "variables")
        self._options = options
        self._families = {name: family_of(variable) for name, variable in options.streams.items()}
        self._layout = layout = layout_of(options, self._families)
        self.space, self.goal, self.noisy = layout.space, options.goal, options.noisy
        self.value_label = "minimum" if options.goal == "minimize" else "maximum"
        self.commands = ("solve",)
        if isinstance(self.space, RandomInputs):
            self.commands, self.value_label = ("estimate",), "score"
        self.is_costly = options.command is not None
        self.failure_is_event = options.on_failure == "event"
        self._call: Function | Command | None = None
        self._rounding, self._simulator, self.failed_calls = None, None, None
        if options.formula is None:
            example = layout.each(np.zeros((1, self.space.size)), vectors_as_lists=True)[0]
            self._call = callable_of(options, outputs_of(options), example)
        if isinstance(call := self._call, Command) and call.decks:
            self._rounding = Rounding(call.decks.placeholders, layout, options)
            self._layout, self.failed_calls = self._rounding.layout, call.decks.failed_calls
        self._formulas = Formulas(options, self._layout, layout)
        self._outputs = self._formulas.outputs
        if call:
            streamed = (
                StreamedFunction(call, self._families)
                if isinstance(call, Function) and self._families
                else None
            )
            goes_on = options.on_failure != "stop"
            self._simulator = Simulator(
                streamed or call, self._layout, self._outputs, options.retries, goes_on
            )
        self.stops_at_level = isinstance(self._call, Function) and self._call.takes_level
        if self.stops_at_level and options.score not in (None, *options.named_outputs):
            raise OptionError(
                "score", "a function that stops at `level` must return the score itself."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """Its formulas do not pickle, so a copy is built from the options again."""
        return Model, (self._options,)

    def score(self, samples: Array, rng: np.random.Generator) -> Array | Scores:
        if self._simulator is None:
            return self._formulas.scores(samples, None)
        if self._options.vectorized:
            return self._formulas.scores(samples, self._simulator.together(samples, rng))
        return self.score_each(samples, rng.integers(2**63, size=len(samples)))

    def score_each(self, samples: Array, seeds: Array) -> Array | Scores:
        assert self._simulator is not None
        return self._formulas.scores(samples, self._simulator.each(samples, seeds))

    def constrain(self, samples: Array, values: Any) -> Array | Scores:
        if not self._outputs.sizes:
            return self._formulas.constrained(samples, values)
        return self._formulas.scores(samples, told_calls(values, len(samples), self._outputs))

    def constraints(self) -> Constraints | None:
        return self._formulas.constraints or None

    def batching(self, local_search: bool) -> Batching:
        return Batching(divisible=self._options.formula is None and not self._options.vectorized)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        if self._families:
            return {"sampler": "tilted_streams", "N": 1000, "rho": 0.1, "N1": 10_000}
        if isinstance(self.space, StandardNormals):
            return {"sampler": "adaptive_mixture", "N": max(2000, 10 * self.space.size), "rho": 0.1}
        settings = search_settings(self.space, self.noisy, bool(self._options.constraints))
        return settings | (
            {"rescoring": 600} if self.noisy and self.batching(False).divisible else {}
        )

    def files(self) -> dict[str, Path]:
        files = {
            f"variables.{name}.file": v.file for name, v in self._random_inputs.items() if v.file
        }
        if isinstance(command := self._call, Command):
            return files | {f"command {name}": path for name, path in command.files().items()}
        function = self._options.function
        source = source_of(function) if isinstance(function, str) else None
        return files | ({"function": source} if source else {})

    def folders(self) -> list[Path]:
        return self._call.folders() if isinstance(self._call, Command) else []

    def advice_on_failures(self) -> str:
        if not self._call or self._options.on_failure == "stop":
            return ""
        if self.failed_calls:
            where = f"{FAILED_CALLS}, where the command runs"
            return f" Up to {MOST_KEPT} failed calls have their folders in {where}."
        return " --log shows why each failed."

    def doubts_of_calls(self, counts: Counts) -> list[str]:
        return [*doubts_of_matches(self._options, counts)]

    def doubts_of_event(self, examples: Array | None) -> list[str]:
        doubts = (
            doubt_of_edge(
                name, data, None if examples is None else self._layout.slots[name].read(examples)
            )
            for name, variable in self._random_inputs.items()
            if (data := variable.measurements()) is not None and not variable.stream
        )
        rounding = self._rounding
        coarse = rounding.doubts_of_event(examples) if rounding and examples is not None else []
        return [*filter(None, doubts), *coarse]

    @property
    def _random_inputs(self) -> dict[str, RandomVariable]:
        return {k: v for k, v in self._options.variables.items() if isinstance(v, RandomVariable)}

    def inputs_at(self, samples: Array) -> list[dict[str, Any]]:
        rows = self._layout.each(samples, vectors_as_lists=True)
        return [{name: row[name] for name in self._random_inputs} for row in rows]

    def tilted_streams(self, params: Parameters) -> dict[str, dict[str, float]]:
        return {
            name: family.described(float(params["tilts"][0, at]))
            | {f"nominal_{key}": value for key, value in family.described(family.nominal).items()}
            for at, (name, family) in enumerate(self._families.items())
            if "tilts" in params
        }

    def advice_on_chance(self) -> str:
        return f" {USE_STREAMS}" * (isinstance(self._call, Function) and self._call.takes_rng)

    def tail_limit(self) -> tuple[float, str]:
        slots = self._layout.slots.items()
        return max((slot.least_chance() * slot.size, name) for name, slot in slots)

    def idle_options(self) -> Iterator[Idle]:
        """Those that this kind of model has no use for, and constants that nothing reads."""
        options, call = self._options, self._call
        if not options.constraints:
            yield Idle("problem.tolerance", "there are no constraints", ("problem.constraints",))
        if options.correlation is None:
            yield Idle(
                "problem.correlation_kind", "there is no correlation", ("problem.correlation",)
            )
        if call is None:
            yield Idle("problem.retries", "a formula makes no calls", ("problem.formula",))
            return
        used = names_in(options.score, *options.constraints)
        if isinstance(call, Function):
            used |= call.constants.keys()
        elif call.decks:
            used |= {p.name for p in call.decks.placeholders}
        if unused := [name for name in options.constants if name not in used]:
            reader = "parameter" if isinstance(call, Function) else "placeholder"
            yield Idle("problem.constants", f"no formula and no {reader} names {listing(unused)}")

    def describe(self) -> str:
        size, count = (
            sum(self._layout.slots[name].size for name in self._options.variables),
            len(self._options.constraints),
        )
        return counted(size, "variable") + f", {counted(count, 'constraint')}" * bool(count)

    def solutions(self, samples: Array) -> list[Any]:
        return self._layout.each(samples, vectors_as_lists=False)

    def arrays(self, samples: Array) -> dict[str, Array]:
        return self._layout.for_code(samples)

    def real_names(self) -> dict[str, bool]:
        return real_names(self._layout)

    def named_moments(self, moments: Moments) -> tuple[dict[str, Any], dict[str, Any]]:
        return named_moments(self._layout, moments)

    def with_moments(
        self, usual: Moments, mean: Mapping[str, Any], std: Mapping[str, Any]
    ) -> Moments:
        return with_moments(self._layout, usual, mean, std)

    def show(self, candidate: Array) -> str:
        return self._layout.show(candidate)

    def output_columns(self) -> list[str]:
        return self._outputs.columns

    def answer(self, candidate: Array, value: float) -> Answer:
        return self.answer_with(candidate, value, self._outputs.blank(1)[0])

    def answer_with(self, candidate: Array, value: float, outputs: Array) -> Answer:
        solution = self._layout.each(candidate[None], vectors_as_lists=True)[0]
        details, doubts = self._formulas.details(candidate, outputs), []
        if self._rounding and "violated" not in details:
            doubts += self._rounding.doubts_of_answer(candidate)
            doubts += self._formulas.constraints.doubts_of_answer(candidate)
        return Answer(value, solution, details, warnings=doubts)
