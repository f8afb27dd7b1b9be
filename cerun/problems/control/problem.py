"""Scoring a control."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from cerun.common.wording import counted, listing, to_digits
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import Label, Number, Positive, count_up_to
from cerun.engine.contracts.problem import Answer, Problem
from cerun.engine.contracts.spaces import Reals
from cerun.errors import OptionError
from cerun.formulas import terms
from cerun.formulas.constants import Constants, require_names, with_constants
from cerun.formulas.parser import Parser
from cerun.problems.control.integrator import integrate
from cerun.problems.model.variables import NumberVariable


class OptimalControl(Problem):
    """The controls over time that make a running and a terminal cost least."""

    class Options(Problem.Options):
        states: dict[str, Number] = Field(min_length=1, description="Each state's value at time 0.")
        dynamics: dict[str, Label] = Field(description="Each state's rate of change, a formula.")
        controls: dict[str, NumberVariable] = Field(
            min_length=1, description="Each with low and high."
        )
        running_cost: Label = Field("0", description="A formula, which is integrated over time.")
        terminal_cost: Label = Field("0", description="A formula of the last states.")
        constants: Constants = Field({}, description="Numbers for the formulas.")
        horizon: Positive = Field(1, description="The last time.")
        points: Annotated[int, *count_up_to(10_000, least=2)] = Field(
            11, description="The equally spaced times at which the controls are chosen."
        )
        interpolation: Literal["nearest", "linear", "cubic"] = Field(
            "nearest", description="The controls between those times."
        )
        tolerance: Positive = Field(1e-7, description="The integrator's error in one step.")

    value_label = "cost"

    def __init__(self, options: Options) -> None:
        _check_names(options)
        self._options = options
        self._times = np.linspace(0, options.horizon, options.points)
        each = [
            np.ravel([*control.bounds(), *control.spread()])
            for control in options.controls.values()
        ]
        self._low, self._high = np.transpose(each)[:2]
        self.space = self._reals = Reals(
            len(each) * options.points, *np.repeat(each, options.points, axis=0).T
        )
        self._rates = [
            self._parsed(f"dynamics.{name}", options.dynamics[name]) for name in options.states
        ]
        self._rates.append(self._parsed("running_cost", options.running_cost))
        self._terminal_cost = self._parsed("terminal_cost", options.terminal_cost)

    def __reduce__(self) -> tuple[Any, ...]:
        """Its formulas do not pickle, so a copy is built from the options again."""
        return OptimalControl, (self._options,)

    def _parsed(self, key: str, formula: str) -> terms.Term:
        options = self._options
        names = ["t", *options.states, *(() if key == "terminal_cost" else options.controls)]
        parser = Parser(
            with_constants({name: terms.variable(name) for name in names}, options.constants)
        )
        with terms.blaming(key):
            return parser.number(formula)

    def score(self, samples: Array, rng: np.random.Generator) -> Array:
        state = self._final_state(samples)
        with np.errstate(all="ignore"):
            terminal = self._terminal_cost.evaluate(self._named(self._times[-1:, None], state))
        return np.asarray(state[:, -1] + terminal[:, 0])

    def _final_state(self, samples: Array) -> Array:
        """Piece by piece, so that no step crosses a jump. The last column is the running cost."""
        state = np.tile([*self._options.states.values(), 0.0], (len(samples), 1))
        edges, pieces = self._pieces(samples.reshape(len(samples), -1, len(self._times)))
        with np.errstate(all="ignore"):
            for start, end, piece in zip(edges, edges[1:], pieces, strict=False):
                rates = partial(self._rates_on, start, piece)
                state = integrate(rates, state, end - start, self._options.tolerance)
        return state

    def _pieces(self, values: Array) -> tuple[Array, Array]:
        """The ends of the pieces, and coefficients by piece, falling power, candidate, control."""
        times, values = self._times, np.moveaxis(values, 2, 0)
        if self._options.interpolation == "nearest":
            return np.array([0, *(times[1:] + times[:-1]) / 2, times[-1]]), values[:, None]
        if self._options.interpolation == "linear":
            return times, np.stack([np.diff(values, axis=0) / times[1], values[:-1]], axis=1)
        from scipy.interpolate import CubicSpline

        return times, np.swapaxes(CubicSpline(times, values).c, 0, 1)

    def _rates_on(self, start: float, piece: Array, elapsed: Array, state: Array) -> Array:
        # Horner's rule.
        controls = piece[0]
        for coefficient in piece[1:]:
            controls = controls * elapsed + coefficient
        if len(piece) > 2:  # a cubic can overshoot
            controls = np.clip(controls, self._low, self._high)
        values = self._named(start + elapsed, state)
        values |= {name: controls[:, i : i + 1] for i, name in enumerate(self._options.controls)}
        rates = np.empty_like(state)
        for column, rate in enumerate(self._rates):
            rates[:, column : column + 1] = rate.evaluate(values)
        return rates

    def _named(self, time: Array, state: Array) -> dict[str, Array]:
        return {"t": time} | {
            name: state[:, i : i + 1] for i, name in enumerate(self._options.states)
        }

    def recommended(self, local_search: bool) -> dict[str, Any]:
        # No best_stall: a lucky early draw can stay the best for long, while the elite improves.
        stop = {"degenerate": to_digits(1e-3 * self._reals.std.min(), 1)}
        return {"sampler": "full_normal", "N": 100, "rho": 0.5, "alpha": 1, "stop": stop}

    def describe(self) -> str:
        options = self._options
        controls = f"{counted(len(options.controls), 'control')} at {options.points} times"
        return f"{counted(len(options.states), 'state')}, {controls}"

    def draw(self, axes: Any, solution: Any, details: Mapping[str, Any]) -> None:
        edges, pieces = self._pieces(np.array([list(solution.values())], dtype=float))
        spans = [np.linspace(0, width, 12) for width in np.diff(edges)]
        curves = np.vstack(
            [np.polyval(p[:, 0], s[:, None]) for p, s in zip(pieces, spans, strict=True)]
        )
        times = np.concatenate([start + span for start, span in zip(edges, spans, strict=False)])
        axes.plot(times, np.clip(curves, self._low, self._high))
        axes.legend(list(solution), frameon=False)
        axes.set_xlabel("time")

    def answer(self, candidate: Array, value: float) -> Answer:
        controls = dict(
            zip(self._options.controls, candidate.reshape(-1, len(self._times)), strict=True)
        )
        final = dict(zip(self._options.states, self._final_state(candidate[None])[0], strict=False))
        return Answer(value, controls, {"times": self._times.round(12), "final_state": final})


def _check_names(options: OptimalControl.Options) -> None:
    require_names(options.states, "states")
    require_names(options.controls, "controls")
    if options.dynamics.keys() != options.states.keys():
        raise OptionError("dynamics", f"expected a formula for each of {listing(options.states)}.")
    if "t" in options.states or {"t", *options.states}.intersection(options.controls):
        raise OptionError(
            "controls", "states and controls need names of their own, and t is the time."
        )
    for name, control in options.controls.items():
        if control.shape or control.integer or control.low == control.high is not None:
            raise OptionError(
                f"controls.{name}", "a control is one real number, with room to move."
            )
        if control.log or control.start is not None:
            raise OptionError(f"controls.{name}", "a control has no log or start. Give it a mean.")
