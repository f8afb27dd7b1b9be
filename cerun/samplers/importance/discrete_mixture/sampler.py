"""An importance density that fits discrete inputs in their own family: a chance for each state.

It is a mixture of these families, each of which suits another kind of event:

- one product of independent inputs, for a sum of many parts, such as a loss of load;
- a mixture of such products, for a union of cut sets;
- a defensive product, which raises all rare states alike, and so looks for what is not yet known;
- where some inputs are continuous or have many states, the `adaptive_mixture` of normals too.

The first two are reweighed by how many inputs are out of their likeliest state (`counts`).
The families' weights are fitted to the next sample, which they have not seen, so that none gains by
overfitting. The likelihood ratio's denominator is the whole mixture.
"""

from __future__ import annotations

import numpy as np

from cerun.engine.arrays import Array, Parameters, log_sum_exp
from cerun.engine.contracts.abilities import ChecksSpace, HasOwnInputs
from cerun.engine.contracts.marginals import States, StateTable
from cerun.engine.contracts.modes import FitsModes, ModeWeights
from cerun.engine.contracts.sampler import Draw, Sampler
from cerun.engine.contracts.spaces import Space, StandardNormals
from cerun.samplers.drawing import PreparedSampler
from cerun.samplers.fitting import mixture_weights
from cerun.samplers.importance.adaptive_mixture.sampler import AdaptiveMixture
from cerun.samplers.importance.discrete_mixture.counts import (
    factors_at,
    fitted_factors,
    thinned_draws,
)
from cerun.samplers.importance.discrete_mixture.fits import (
    annealed,
    mixture_of_products,
    one_product,
)
from cerun.samplers.importance.discrete_mixture.products import MixedInputs, Products
from cerun.samplers.importance.tilts import tilted_together

# The defensive product's share of the draws, and the least share of each fitted family.
DEFENSIVE_SHARE, LEAST_FAMILY_SHARE = 0.15, 0.2
# While no draw shows a way, the defensive chances are the nominal ones to these powers. Each
# further such sample lowers them by the step. At 0 all states are equally likely.
WIDE_POWERS, POWER_STEP = (0.5, 0.25, 0.125, 0.0), 0.25
# A component's share of the draws is its mass to this power, which lets a small one grow.
MASS_POWER = 0.7
# An input with more states than this is like a continuous one: its states are taken in groups
# that are about so wide in its normal, and normals are fitted too.
FEW_STATES, GROUP_WIDTH = 16, 0.3
# What the names of the normals' parameters begin with.
NORMALS = "normals."


class DiscreteMixture(PreparedSampler, HasOwnInputs, ChecksSpace, FitsModes):
    """For rare events of discrete inputs, alone or beside continuous ones. It needs no tuning."""

    spaces = (StandardNormals,)
    uses_whole_sample = True

    @classmethod
    def draws(cls, space: Space) -> bool:
        return isinstance(space, StandardNormals) and bool(space.discrete)

    def __init__(self, space: StandardNormals, options: Sampler.Options) -> None:
        self.own_inputs = space
        self._table = StateTable({at: _grouped(own) for at, own in space.discrete.items()})
        continuous = np.setdiff1d(np.arange(space.size), self._table.columns)
        self._inputs = MixedInputs(self._table, continuous)
        needs_normals = len(continuous) or self._table.counts.max() > FEW_STATES
        self._normals = AdaptiveMixture(space, options) if needs_normals else None

    def initial(self) -> Parameters:
        """Row 0 of `chances` and `means` is the single product, and the others are the mixture."""
        own = {
            "families": np.array([1.0, 0, 0, bool(self._normals)]),
            "powers": np.ones(1),
            "masses": np.ones(1),
            "chances": np.tile(self._table.chances, (2, 1)),
            "means": np.zeros((2, len(self._inputs.continuous))),
            "count_factors": np.ones((3, 1)),
        }
        return _joined(own, self._normals.initial() if self._normals else {})

    def smoothed(self) -> tuple[str, ...]:
        return ()

    def spread(self, params: Parameters) -> float:
        likeliest = np.maximum.reduceat(params["chances"][0], self._table.starts)
        return self._normals.spread(_of_normals(params)) if self._normals else 1 - likeliest.min()

    def widened(self, params: Parameters) -> Parameters:
        powers, families = params["powers"], params["families"].copy()
        families[0] = max(families[0], families[1:].sum())
        powers = powers - POWER_STEP if len(powers) > 1 else np.array(WIDE_POWERS)
        normals = self._normals.widened(_of_normals(params)) if self._normals else {}
        return _joined({**params, "powers": powers, "families": families}, normals)

    def finalised(self, params: Parameters) -> Parameters:
        return _joined(
            params, self._normals.finalised(_of_normals(params)) if self._normals else {}
        )

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        fitted = self._fitted_products(params, samples, weights, rng)
        if self._normals is None:
            return fitted
        return _joined(fitted, self._normals.fit(_of_normals(params), samples, weights, rng))

    def fit_modes(
        self, params: Parameters, samples: Array, target: ModeWeights, rng: np.random.Generator
    ) -> Parameters:
        fitted = self._fitted_products(params, samples, target.pooled, rng)
        if self._normals is None:
            return fitted
        return _joined(fitted, self._normals.fit_modes(_of_normals(params), samples, target, rng))

    def _fitted_products(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        table, ranked, counted = self._table, self._inputs.split(samples), weights > 0
        points, rarities = ranked.at(np.flatnonzero(counted)), -np.log(table.chances)
        own = np.zeros(len(samples))
        own[counted] = annealed(weights[counted], -(points.indicators @ rarities))
        # The defensive chances make the draws as rare, on average, as these points are.
        defensive, tilt = tilted_together(table, rarities, own @ ranked.indicators)
        families = self._products(params)
        whole = one_product(table, ranked, own, (families[1].chances[0] + defensive) / 2)
        last = families[2]
        mixture = mixture_of_products(self._inputs, points, own[counted], whole, last, rng)
        fitted = {
            "families": self._family_weights(params, samples[counted], own[counted]),
            "powers": np.array([1 - tilt]),
            "masses": mixture.shares,
            "chances": np.vstack([whole.chances, mixture.chances]),
            "means": np.vstack([whole.means, mixture.means]),
        }
        _, *of_fit = self._products(fitted)
        factors = [fitted_factors(self._inputs, each, points, own[counted]) for each in of_fit]
        fitted["count_factors"] = np.array([np.ones_like(factors[0]), *factors])
        return fitted

    def drawing(self, params: Parameters) -> Draw:
        shares, families = params["families"] / params["families"].sum(), self._products(params)
        normals = self._normals.drawing(_of_normals(params)) if self._normals else None

        def draw(n: int, rng: np.random.Generator) -> Array:
            *counts, rest = rng.multinomial(n, shares).tolist()
            each = zip(families, params["count_factors"], counts, strict=True)
            drawn = [thinned_draws(self._inputs, *own, rng) for own in each]
            return rng.permutation(np.vstack(drawn + ([normals(rest, rng)] if normals else [])))

        return draw

    def log_density(self, params: Parameters, samples: Array) -> Array:
        shares = params["families"] / params["families"].sum()
        used = np.flatnonzero(shares)
        return log_sum_exp(self._log_densities(params, samples)[:, used] + np.log(shares[used]), 1)

    def _log_densities(self, params: Parameters, samples: Array) -> Array:
        """A row for each sample, and a column for each family."""
        points, nominal = self._inputs.split(samples), self.own_inputs.log_density(samples)
        logs = [
            nominal
            + self._inputs.log_ratio(own, points)
            + np.log(factors_at(factors, points.unusual))
            for own, factors in zip(self._products(params), params["count_factors"], strict=True)
        ]
        if self._normals:
            logs.append(self._normals.log_density(_of_normals(params), samples))
        return np.column_stack(logs)

    def _products(self, params: Parameters) -> tuple[Products, Products, Products]:
        """The defensive products, the single product, and the mixture."""
        chances, means, powers = params["chances"], params["means"], params["powers"]
        raised = self._table.from_logs(powers[:, None] * np.log(self._table.chances))
        even, unmoved = (
            np.full(len(powers), 1 / len(powers)),
            np.zeros((len(powers), means.shape[1])),
        )
        masses = params["masses"] ** MASS_POWER
        return (
            Products(even, raised, unmoved),
            Products(np.ones(1), chances[:1], means[:1]),
            Products(masses / masses.sum(), chances[1:], means[1:]),
        )

    def _family_weights(self, params: Parameters, points: Array, weights: Array) -> Array:
        shares = np.ones(3 if self._normals else 2)
        if params["families"][1]:
            fitted = mixture_weights(self._log_densities(params, points)[:, 1:], weights, shares)
            shares = np.maximum(fitted, LEAST_FAMILY_SHARE)
        families = np.zeros(4)
        families[0] = DEFENSIVE_SHARE
        families[1 : 1 + len(shares)] = (1 - DEFENSIVE_SHARE) * shares / shares.sum()
        return families


def _grouped(states: States) -> States:
    if len(states.values) <= FEW_STATES:
        return states
    kept = np.unique(np.floor(states.steps / GROUP_WIDTH), return_index=True)[1]
    middles = (np.append(0, kept + 1) + np.append(kept, len(states.steps))) // 2
    return States(states.values[middles], states.steps[kept])


def _joined(params: Parameters, of_normals: Parameters) -> Parameters:
    return {**params, **{NORMALS + name: values for name, values in of_normals.items()}}


def _of_normals(params: Parameters) -> Parameters:
    return {k.removeprefix(NORMALS): v for k, v in params.items() if k.startswith(NORMALS)}
