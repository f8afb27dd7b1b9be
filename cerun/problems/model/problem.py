"""Scoring by the user's model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from cerun.common.wording import counted, shortened
from cerun.engine.arrays import Array
from cerun.engine.contracts.abilities import (
    Constrains,
    HasTailLimit,
    NamesVariables,
    ReadsFiles,
    ScoresEach,
)
from cerun.engine.contracts.options import Idle
from cerun.engine.contracts.problem import Answer, Batching, Problem, Scores
from cerun.engine.contracts.spaces import StandardNormals
from cerun.errors import OptionError, RunError
from cerun.formats.user_code import split_reference
from cerun.formulas import terms
from cerun.formulas.constants import require_names, with_constants
from cerun.formulas.constraints import violation
from cerun.formulas.parser import Parser
from cerun.problems.model.commands import Command
from cerun.problems.model.defaults import search_settings
from cerun.problems.model.distributions import RandomVariable
from cerun.problems.model.functions import Function
from cerun.problems.model.layout import Layout, decision_layout
from cerun.problems.model.options import ModelOptions
from cerun.problems.model.random_layout import random_layout


class Model(Problem, ScoresEach, Constrains, NamesVariables, ReadsFiles, HasTailLimit):
    """Your own formula, Python function or program, over variables of any kind."""

    Options = ModelOptions  # type: ignore[assignment]
    commands: tuple[str, ...] = ("solve", "estimate")

    def __init__(self, options: ModelOptions) -> None:
        require_names(options.variables, "variables")
        self._options = options
        self._layout = layout = _layout(options)
        self.space, self.goal, self.noisy = layout.space, options.goal, options.noisy
        self.value_label = "minimum" if options.goal == "minimize" else "maximum"
        self.commands = ("solve",)
        if isinstance(self.space, StandardNormals):
            self.commands, self.value_label = ("estimate",), "score"
        variables = {
            name: terms.variable(name, s.size, s.labels) for name, s in layout.slots.items()
        }
        parser = Parser(with_constants(variables, options.constants))
        self._constraints = []
        for position, text in enumerate(options.constraints):
            with terms.blaming(f"constraints.{position}"):
                self._constraints.append(violation(parser, text, options.tolerance))
        self._objective = _objective(options, parser)

    def score(self, samples: Array, rng: np.random.Generator) -> Array | Scores:
        objective = self._objective
        if isinstance(objective, terms.Term):
            return self.constrain(samples, self._evaluated([objective], samples)[0])
        if isinstance(objective, Function) and self._options.vectorized:
            extra = {"rng": rng} if objective.takes_rng else {}
            return self.constrain(
                samples, objective.call(**self._layout.for_code(samples), **extra)
            )
        return self.score_each(samples, rng.integers(2**63, size=len(samples)))

    def score_each(self, samples: Array, seeds: Array) -> Array | Scores:
        call = self._objective
        assert not isinstance(call, terms.Term)
        candidates = self._layout.each(samples, vectors_as_lists=isinstance(call, Command))
        values = np.empty(len(samples))
        for row, seed in enumerate(seeds.tolist()):
            try:
                values[row] = call(candidates[row], seed)
            except RunError as error:
                message = f"{error} The candidate was {self.show(samples[row])}."
                raise RunError(message) from error.__cause__
        return self.constrain(samples, values)

    def constrain(self, samples: Array, values: Array) -> Array | Scores:
        if not self._constraints:
            return values
        return Scores(values, np.sum(self._evaluated(self._constraints, samples), axis=0))

    def _evaluated(self, formulas: list[terms.Term], samples: Array) -> list[Array]:
        values = self._layout.for_formula(samples)
        with np.errstate(all="ignore"):
            return [np.broadcast_to(term.evaluate(values)[:, 0], len(samples)) for term in formulas]

    def batching(self, local_search: bool) -> Batching:
        return Batching(divisible=self._options.formula is None and not self._options.vectorized)

    def recommended(self, local_search: bool) -> dict[str, Any]:
        if isinstance(self.space, StandardNormals):
            return {"sampler": "adaptive_mixture", "N": max(2000, 10 * self.space.size), "rho": 0.1}
        settings = search_settings(self.space, self.noisy, bool(self._constraints))
        return settings | (
            {"rescoring": 600} if self.noisy and self.batching(False).divisible else {}
        )

    def files(self) -> dict[str, Path]:
        if isinstance(self._objective, Command):
            return {f"command {name}": path for name, path in self._objective.files().items()}
        function = self._options.function
        parts = split_reference(function) if isinstance(function, str) else None
        return {"function": parts[0]} if parts else {}

    def tail_limit(self) -> tuple[float, str]:
        slots = self._layout.slots.items()
        return max((slot.least_chance() * (slot.size or 1), name) for name, slot in slots)

    def idle_options(self) -> list[Idle]:
        """`tolerance`, without a constraint to apply it to."""
        idle = Idle("problem.tolerance", "there are no constraints", ("problem.constraints",))
        return [] if self._constraints else [idle]

    def describe(self) -> str:
        size = sum(slot.size or 1 for slot in self._layout.slots.values())
        constraints = f", {counted(len(self._constraints), 'constraint')}" * bool(self._constraints)
        return counted(size, "variable") + constraints

    def solutions(self, samples: Array) -> list[Any]:
        return self._layout.each(samples, vectors_as_lists=False)

    def show(self, candidate: Array) -> str:
        return shortened(str(self._layout.each(candidate[None], vectors_as_lists=True)[0]), 300)

    def answer(self, candidate: Array, value: float) -> Answer:
        gaps = self._evaluated(self._constraints, candidate[None])
        pairs = zip(self._options.constraints, gaps, strict=True)
        violated = {text: gap[0] for text, gap in pairs if gap[0] > 0}
        solution = self._layout.each(candidate[None], vectors_as_lists=True)[0]
        return Answer(value, solution, {"violated": violated} if violated else {})


def _layout(options: ModelOptions) -> Layout:
    variables = options.variables.items()
    random = {name: v for name, v in variables if isinstance(v, RandomVariable)}
    decided = {name: v for name, v in variables if not isinstance(v, RandomVariable)}
    if random and decided:
        raise OptionError(
            f"variables.{next(iter(decided))}",
            "it has no distribution, and others have. To estimate, give each variable one; to "
            "optimise, give none.",
        )
    misplaced = "constraints" if random else "correlation"
    if getattr(options, misplaced):
        raise OptionError(misplaced, f"only `cerun {'solve' if random else 'estimate'}` has it.")
    return random_layout(random, options.correlation) if random else decision_layout(decided)


def _objective(options: ModelOptions, parser: Parser) -> terms.Term | Function | Command:
    if options.formula is not None:
        with terms.blaming("formula"):
            return parser.number(options.formula)
    if options.function is not None:
        return Function(options.function, options.variables)
    if options.command is not None and options.directory is not None:
        return Command(options.command, options.directory, options.timeout)
    raise OptionError("formula", "missing. Give a formula, a function or a command.")
