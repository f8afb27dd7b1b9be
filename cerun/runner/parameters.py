"""A sampler's parameters as a user reads them, and as a user sets them for a warm start."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cerun.common.wording import entry_names
from cerun.engine.arrays import Array, Moments, Parameters
from cerun.engine.contracts.abilities import HasMoments, decoder_of, working_state_of
from cerun.engine.contracts.parts import JointDistribution, model_of
from cerun.engine.contracts.spaces import reals_in
from cerun.errors import OptionError
from cerun.runner.tasks.task import Setup

# The inputs' moments under an importance density are those of so many draws.
DRAWS = 4000


def in_own_units(setup: Setup, params: Parameters) -> dict[str, Any]:
    """The parameters in the variables' units: by parameter, and within that by variable."""
    model, sampler = model_of(setup.problem), setup.sampler
    if model.distribution.has_names:
        draws = sampler.sample(params, DRAWS, np.random.default_rng(0))
        values = inputs_by_name(model.distribution, decoder_of(sampler)(draws))
        by_key = {
            key: {name: moment(column, axis=0) for name, column in values.items()}
            for key, moment in (("mean", np.mean), ("std", np.std))
        }
        if setup.settings.sampler.get("name") == "own_family":
            for name, own in model.distribution.tilted_inputs(params).items():
                for key, value in own.items():
                    by_key.setdefault(key, {})[name] = np.array(value, dtype=float)[()]
        return by_key
    shown: dict[str, Any] = {}
    for key, value in params.items():
        if key in working_state_of(sampler):
            continue
        variable, _, name = key.rpartition(".")
        if variable and model.design.has_names:
            shown.setdefault(name, {})[variable] = value.copy()
        else:
            shown[key] = value.copy()
    if moments := moments_of(setup, params):
        named = model.design.named_moments(moments)
        shown |= dict(zip(("mean", "std"), named, strict=True))
    return shown


def inputs_by_name(distribution: JointDistribution, samples: Array) -> dict[str, Array]:
    """Each random input in its own units, with a row for each sample."""
    rows = distribution.inputs_at(samples)
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


def by_entry(variables: Mapping[str, Any]) -> dict[str, Any]:
    """The variables, with an array's entries named one by one, such as `load[2]`."""
    arrays = {name: np.array(value, dtype=object) for name, value in variables.items()}
    return {
        entry: value
        for name, array in arrays.items()
        for entry, value in zip(entry_names(name, array.shape), array.flat, strict=True)
    }


def tilted_quantity(stream: Mapping[str, float]) -> str:
    """The key by which a stream's tilt is best read."""
    return "rate" if "rate" in stream else "mean"


def moments_of(setup: Setup, params: Parameters) -> Moments | None:
    """The sampler's means and stds; None where it has none."""
    return setup.sampler.moments(params) if isinstance(setup.sampler, HasMoments) else None


class WarmStart:
    """Makes the parameters that a search starts again from."""

    def __init__(self, setup: Setup) -> None:
        self._setup, reals = setup, reals_in(setup.problem.space)
        self._sampler = setup.sampler if isinstance(setup.sampler, HasMoments) else None
        self._reals = reals[0] if reals and moments_of(setup, setup.sampler.initial()) else None
        self._design = model_of(setup.problem).design

    def __call__(self, last: Parameters, mean: Any, std: Any) -> Parameters:
        """What is not given is the last mean, and the first std."""
        if not (self._sampler and self._reals):
            if mean is None and std is None:
                return self._setup.sampler.initial()
            raise OptionError("mean", "this sampler has no mean and std. Call restart() without.")
        moments = self._sampler.moments(last)
        assert moments is not None
        given = [
            self._by_name("mean", mean, moments[0]),
            self._by_name("std", std, self._reals.std),
        ]
        moments = given[0][0], given[1][0]
        moments = self._design.with_moments(moments, given[0][1], given[1][1])
        if not np.isfinite(moments[0]).all():
            raise OptionError("mean", "every entry must be finite.")
        if not (moments[1].min() > 0 and moments[1].max() < np.inf):
            raise OptionError("std", "every entry must be above 0, and finite.")
        return self._sampler.centred((self._reals.clip(moments[0]), moments[1]))

    def _by_name(self, key: str, given: Any, usual: Any) -> tuple[Any, Mapping[str, Any]]:
        """A problem without named variables takes an array."""
        if given is None or (self._design.has_names and isinstance(given, Mapping)):
            return usual.copy(), given or {}
        if self._design.has_names:
            raise OptionError(key, "expected a mapping from variables' names to their values.")
        try:
            return np.full(len(usual), given, dtype=float), {}
        except (TypeError, ValueError):
            raise OptionError(key, f"expected one number, or {len(usual)} of them.") from None
