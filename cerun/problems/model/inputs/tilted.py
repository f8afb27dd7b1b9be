"""The parameters that the sampler `own_family` has fitted, in each input's own terms."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cerun.engine.arrays import Array, Parameters
from cerun.engine.contracts.marginals import GammaScale, States
from cerun.engine.contracts.spaces import StandardNormals
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.families import own_parameters

Keys = dict[str, Any]


def tilted_inputs(
    inputs: Mapping[str, RandomVariable], space: StandardNormals, params: Parameters
) -> dict[str, Keys]:
    """Each input's parameters by name. A vector's are lists, with an entry each."""
    normals = zip(params.get("mean", ()), params.get("std", ()), strict=True)
    scales, chances, described = iter(params.get("scale", ())), iter(params.get("p", ())), {}
    columns = iter(range(space.size))
    for name, variable in inputs.items():
        entries = []
        for given in _nominal_by_entry(variable):
            if isinstance(marginal := space.marginals.get(next(columns)), States):
                own = np.fromiter(chances, float, len(marginal.values))
                entries.append(_of_states(variable.distribution, marginal, own))
            elif isinstance(marginal, GammaScale):
                entries.append(_of_scale(variable.distribution, given, next(scales)))
            else:
                family = variable.distribution if marginal else None
                entries.append(_of_normal(family, given, *next(normals)))
        keys = dict.fromkeys(key for entry in entries for key in entry)
        described[name] = (
            {k: [e.get(k) for e in entries] for k in keys} if variable.length else entries[0]
        )
    return described


def _nominal_by_entry(variable: RandomVariable) -> Iterator[Keys]:
    count = variable.length or 1
    is_known = variable.distribution in (
        "normal",
        "lognormal",
        "exponential",
        "gamma",
        "weibull",
        "gumbel",
    )
    is_known &= not variable.formulas
    given = own_parameters(variable.distribution, variable.parameters()[0]) if is_known else {}
    for at in range(count):
        yield {key: float(np.broadcast_to(value, count)[at]) for key, value in given.items()}


def _of_states(family: Any, states: States, chances: Array) -> Keys:
    if family == "bernoulli":
        return {"p": float(chances @ states.values)}
    if states.has_free_chances:
        return {"values": states.values.tolist(), "probabilities": chances.tolist()}
    return {"mean": float(chances @ states.values)}


def _of_scale(family: Any, given: Keys, factor: float) -> Keys:
    if family == "exponential":
        return {"mean": given["mean"] * factor}
    if family == "gumbel":
        scale = given["std"] * math.sqrt(6) / math.pi
        return {"mean": given["mean"] - scale * math.log(factor), "std": given["std"]}
    power = 1 / given["shape"] if family == "weibull" else 1
    return {"shape": given["shape"], "scale": given["scale"] * factor**power}


def _of_normal(family: Any, given: Keys, mean: float, std: float) -> Keys:
    """From the mean and the std of the input's standard normal."""
    if family == "normal":
        return {"mean": given["mean"] + given["std"] * mean, "std": given["std"] * std}
    if family == "lognormal":
        variance = math.log1p((given["std"] / given["mean"]) ** 2)
        own = given["mean"] * math.exp(math.sqrt(variance) * mean + variance * (std**2 - 1) / 2)
        return {"mean": own, "std": own * math.sqrt(math.expm1(variance * std**2))}
    return {"normal_mean": mean, "normal_std": std}
