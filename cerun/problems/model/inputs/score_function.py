"""The derivatives of the inputs' log density by their parameters, from their transforms alone.

An input's value is x = T(u), where u is its standard normal. If a parameter rises and x is to stay,
u must move at the speed v = -(dT / d parameter) / (dT / du). The log density then changes by
dv / du + v g, where g is the slope of the copula's log density along u. For an independent input g
is -u. Derivatives of T are taken by differences, so this serves every family.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cerun.common.wording import entry_names
from cerun.engine.arrays import Array
from cerun.engine.contracts.marginals import States, StateTable
from cerun.engine.contracts.sensitivity import InputParameter, ScoreFunction
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.families import Transform, with_defaults
from cerun.problems.model.inputs.joint_map import JointMap
from cerun.problems.model.inputs.marginals import marginals_of

# The differences are over this share of a parameter, and over this distance in u.
PARAMETER_STEP, NORMAL_STEP = 1e-3, 0.05
# Where no parameter is a formula, v is tabulated on this grid, which is finest in the middle.
GRID_SPACING, GRID_POINTS = 0.02, 161
GRID = 3 * np.sinh(GRID_SPACING * np.arange(1 - GRID_POINTS, GRID_POINTS))
# The part of it that holds all but a trace of the mass, and the standard normal density there.
BULK = np.abs(GRID) <= 5
DENSITIES = np.exp(-np.square(GRID[BULK]) / 2) / np.sqrt(2 * np.pi)
# v times that density is the mass that flows past a value. At either end it must have died away to
# this share of its peak. Otherwise mass crosses an end of the range, and d ln f does not show that.
MOST_FLOW = 1e-3
# A step changes a parameter by at most this share of it, and ln f by about this much.
STEP_SHARE, STEP_IN_LOG_DENSITY = 0.1, 0.2

MOVES_AN_END = "it moves an end of the input's range"
NOT_SMOOTH = "the distribution does not change smoothly with it"
NO_DENSITY = "other inputs fully determine this one"
HIDDEN_STATES = "the input is discrete and depends on other inputs"


class _LeftOut(Exception):
    """Its text is the reason why a parameter gets no derivative."""


@dataclass(frozen=True, eq=False)
class _Derivative:
    """d ln f by one parameter, for each entry of an input."""

    # From the entries' normals, the slopes g there and the whole samples to a column an entry.
    at: Callable[[Array, Array, Array], Array]
    # Its standard deviation under the input's own distribution, and for states its largest size.
    std: Array
    largest: Array | float = 0.0


def score_function_of(joint: JointMap) -> ScoreFunction:
    """For each input's own parameters. A number that a vector's entries share has a sum too."""
    parameters: list[InputParameter] = []
    found: dict[str, list[tuple[_Derivative, bool]]] = {}
    left_out = {}
    for name, variable in joint.variables.items():
        for key, value in _parameters_of(variable).items():
            try:
                with np.errstate(all="ignore"):
                    derivative = _derivative(joint, name, key, value)
            except _LeftOut as reason:
                left_out[f"{name}.{key}"] = str(reason)
                continue
            is_shared = (variable.length or 1) > 1 and (value is None or not value.ndim)
            found.setdefault(name, []).append((derivative, is_shared))
            parameters += _described(name, variable, key, value, derivative, is_shared)

    def at(samples: Array) -> Array:
        columns = [np.empty((len(samples), 0))]
        for name, derivatives in found.items():
            normals = joint.copula.normals(samples, joint.spans[name])
            slopes = joint.copula.log_density_slopes(samples, joint.spans[name])
            for derivative, is_shared in derivatives:
                with np.errstate(all="ignore"):
                    each = np.nan_to_num(
                        derivative.at(normals, slopes, samples), posinf=0, neginf=0
                    )
                columns += [each.sum(axis=1, keepdims=True), each] if is_shared else [each]
        return np.hstack(columns)

    return ScoreFunction(parameters, at, left_out)


def _parameters_of(variable: RandomVariable) -> dict[str, Array | None]:
    """Each parameter's value, or None for a formula. Lists of values and chances are not varied."""
    if variable.is_listed or not isinstance(variable.distribution, str):
        return {}
    given, low, high = variable.parameters(dict.fromkeys(variable.formulas, np.array(np.nan)))
    given = with_defaults(variable.distribution, given)
    given |= {k: end for k, end in (("low", low), ("high", high)) if not np.isinf(end).all()}
    return {key: None if key in variable.formulas else value for key, value in given.items()}


def _described(
    name: str,
    variable: RandomVariable,
    key: str,
    value: Array | None,
    derivative: _Derivative,
    is_shared: bool,
) -> Iterator[InputParameter]:
    names = entry_names(name, (variable.length,) if variable.length else ())
    sizes = np.abs(0.0 if value is None else value)
    steps = np.where(sizes > 0, STEP_SHARE * sizes, np.inf)
    steps = np.minimum(steps, STEP_IN_LOG_DENSITY / np.maximum(derivative.std, 1e-300))
    columns = (np.nan if value is None else value, steps, derivative.std, derivative.largest)
    rows = zip(names, *(np.broadcast_to(c, len(names)).tolist() for c in columns), strict=True)
    each = [InputParameter(n, key, None if value is None else v, *rest) for n, v, *rest in rows]
    if is_shared:
        yield replace(
            min(each, key=lambda own: own.step),
            input=name,
            std=math.hypot(*(own.std for own in each)),
        )
    yield from each


def _derivative(joint: JointMap, name: str, key: str, value: Array | None) -> _Derivative:
    variable, span = joint.variables[name], joint.spans[name]
    if key in ("low", "high"):
        raise _LeftOut(MOVES_AN_END)
    if not joint.copula.has_density(span):
        raise _LeftOut(NO_DENSITY)
    try:
        if name in joint.dependent:
            return _of_dependent(joint, name, key, value)
        assert value is not None
        if variable.is_discrete:
            is_alone = np.array([*map(joint.copula.leaves_alone, range(span.start, span.stop))])
            return _of_states(variable, key, value, is_alone)
        return _tabulated(variable, {key: value}, key)
    except ValueError:  # the parameter cannot be changed a little
        raise _LeftOut(NOT_SMOOTH) from None


def _moved(
    variable: RandomVariable, given: dict[str, Array], key: str
) -> tuple[Array, Transform, Transform]:
    """The size of a small change of the parameter, and the transforms on either side of it."""
    value = given[key]
    room = np.minimum(value, 1 - value) if key == "p" else np.abs(value)
    step = PARAMETER_STEP * np.where(room > 0, room, 1)
    lower, upper = (variable.transform(given | {key: value + way * step}) for way in (-1, 1))
    return 2 * step, lower, upper


def _speeds(
    variable: RandomVariable, given: dict[str, Array], key: str, normals: Array
) -> tuple[Array, Array]:
    """v and dv / du at these normals."""
    change, lower, upper = _moved(variable, given, key)
    below, above = (
        np.array([own(normals + way * NORMAL_STEP) for way in (-1, 0, 1)]) for own in (lower, upper)
    )
    # Half-way between those three points.
    by_parameter = (above - below)[1:] + (above - below)[:-1]
    speeds = -by_parameter / change * NORMAL_STEP / np.diff(above + below, axis=0)
    return speeds.mean(axis=0), (speeds[1] - speeds[0]) / NORMAL_STEP


def _tabulated(variable: RandomVariable, given: dict[str, Array], key: str) -> _Derivative:
    width = 1 if variable.has_like_entries else variable.length or 1
    normals = np.repeat(GRID[:, None], width, axis=1)
    speeds, slopes = (_filled(own) for own in _speeds(variable, given, key, normals))
    flows = np.abs(speeds[BULK] * DENSITIES[:, None])
    if (flows[[0, -1]] > MOST_FLOW * flows.max(axis=0)).any():
        raise _LeftOut(MOVES_AN_END)
    independent = (slopes - normals * speeds)[BULK]
    std = np.sqrt((DENSITIES * np.gradient(GRID[BULK])) @ np.square(independent))

    def at(normals: Array, copula_slopes: Array, samples: Array) -> Array:
        places = np.arcsinh(normals / 3) / GRID_SPACING + GRID_POINTS - 1
        rows = np.clip(places, 0, len(GRID) - 2).astype(np.intp)
        columns = np.arange(normals.shape[1]) % width
        shares = (normals - GRID[rows]) / np.diff(GRID)[rows]
        speed, slope = (
            table[rows, columns] + shares * np.diff(table, axis=0)[rows, columns]
            for table in (speeds, slopes)
        )
        return np.asarray(slope + speed * copula_slopes)

    return _Derivative(at, std)


def _filled(table: Array) -> Array:
    """Far out, a transform may stand still. There the last sound row stands in."""
    middle, filled = GRID_POINTS - 1, table.copy()
    for half in filled[middle:], filled[middle::-1]:
        is_sound = np.logical_and.accumulate(np.isfinite(half), axis=0)
        last = np.maximum(is_sound.sum(axis=0) - 1, 0)
        half[:] = np.where(is_sound, half, half[last, np.arange(half.shape[1])])
    if not np.isfinite(filled).all():
        raise _LeftOut(NOT_SMOOTH)
    return filled


def _of_dependent(joint: JointMap, name: str, key: str, value: Array | None) -> _Derivative:
    """Its parameters differ from draw to draw, so the differences are taken at each draw."""
    variable = joint.variables[name]
    if variable.is_discrete:
        raise _LeftOut(HIDDEN_STATES)

    def given_at(samples: Array) -> dict[str, Array]:
        return joint.parameters(name, samples) | ({} if value is None else {key: value})

    def at(normals: Array, copula_slopes: Array, samples: Array) -> Array:
        speeds, slopes = _speeds(variable, given_at(samples), key, normals)
        return np.asarray(slopes + speeds * copula_slopes)

    typical = _tabulated(variable, given_at(np.zeros((1, joint.copula.width))), key)
    return _Derivative(at, typical.std)


def _of_states(variable: RandomVariable, key: str, value: Array, is_alone: Array) -> _Derivative:
    """An independent entry has d ln of its state's chance. In a correlated one, the steps move."""
    change, *transforms = _moved(variable, {key: value}, key)
    lower, upper = (marginals_of(variable, own) for own in transforms)
    entries = zip(lower, upper, np.broadcast_to(change, len(lower)).tolist(), strict=True)
    steps, speeds, by_state, chances = zip(*(_moving_states(*own) for own in entries), strict=True)

    def of_entry(entry: int, normals: Array, copula_slopes: Array) -> Array:
        own, states = steps[entry], np.searchsorted(steps[entry], normals)
        if is_alone[entry]:
            return np.asarray(by_state[entry][states])
        slopes = np.concatenate([[0], np.diff(speeds[entry]) / np.diff(own), [0]])
        return np.asarray(slopes[states] + np.interp(normals, own, speeds[entry]) * copula_slopes)

    def at(normals: Array, copula_slopes: Array, samples: Array) -> Array:
        return np.array([*map(of_entry, range(len(steps)), normals.T, copula_slopes.T)]).T

    std = np.sqrt([p @ np.square(own) for p, own in zip(chances, by_state, strict=True)])
    # Of an input with many states, the outermost are too rare to matter.
    largest = np.array([np.abs(own).max() * (len(own) == 2) for own in by_state])
    return _Derivative(at, std, largest * is_alone)


def _moving_states(lower: object, upper: object, change: float) -> tuple[Array, ...]:
    """The steps between an entry's states and their speeds v; each state's d ln, and its chance."""
    if not (isinstance(lower, States) and isinstance(upper, States)):
        raise _LeftOut(NOT_SMOOTH)
    # The two lists of states may end at different values.
    _, below, above = np.intersect1d(lower.values[:-1], upper.values[:-1], return_indices=True)
    if not len(below):
        raise _LeftOut(NOT_SMOOTH)
    before, after = lower.steps[below], upper.steps[above]
    old, new = (StateTable({0: States(np.arange(len(s) + 1), s)}).chances for s in (before, after))
    return (before + after) / 2, (after - before) / change, np.log(new / old) / change, old
