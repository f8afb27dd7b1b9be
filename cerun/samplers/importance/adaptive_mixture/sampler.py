"""A mixture importance density in standard normal space, which finds its own form.

Four families are fitted to each level's elite:

- one normal over the whole event;
- a normal for each separate region of it, or of each of its modes (`regions`);
- independent inputs that each pass a threshold more often than they should (`tail_mixture`);
- a unit normal in which any one input is moved far out (`shifts`).

The families' mixture weights are fitted to the next sample, which they have not seen, so that none
gains by overfitting. Each normal comes twice: a close fit makes the estimate precise, and a loose
one keeps the variance of the likelihood ratios finite. A defensive component, a wide normal at the
origin, looks for regions not yet known. The likelihood ratio's denominator is the whole mixture.

In a trace, the families' mixture weights are `trust`, the defensive variance is `wide`, the tail
mixture is `cuts`, and the shifts' parameters begin with `kick`.
"""

from __future__ import annotations

import math
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from cerun.engine.arrays import Array, Parameters, log_sum_exp
from cerun.engine.contracts.abilities import HasOwnCoordinates, HasOwnInputs
from cerun.engine.contracts.modes import FitsModes, ModeWeights
from cerun.engine.contracts.sampler import Draw, Sampler
from cerun.engine.contracts.spaces import Exponentials, StandardNormals
from cerun.samplers.drawing import PreparedSampler
from cerun.samplers.fitting import mixture_weights
from cerun.samplers.importance.adaptive_mixture import tuning
from cerun.samplers.importance.adaptive_mixture.normal_fit import fit_component, score_slopes
from cerun.samplers.importance.adaptive_mixture.normals import Component, Normals, packed, unpacked
from cerun.samplers.importance.adaptive_mixture.regions import fit_regions
from cerun.samplers.importance.adaptive_mixture.shifts import Shifts, fit_shifts

if TYPE_CHECKING:
    from cerun.samplers.importance.adaptive_mixture.tail_mixture import TailMixture

    # A density with its mixture weight.
    Part = tuple[float, Component | TailMixture | Shifts]


# Densities are found for this many numbers at a time, which stay in the cache.
DENSITY_CELLS = 2**16


class AdaptiveMixture(PreparedSampler, HasOwnCoordinates, HasOwnInputs, FitsModes):
    """For rare events of any shape: a mixture that needs no tuning."""

    spaces = (StandardNormals, Exponentials)
    uses_whole_sample = True

    def __init__(self, space: StandardNormals | Exponentials, options: Sampler.Options) -> None:
        self._space, self._origin = space, np.zeros(space.size)
        self.own_inputs = StandardNormals(space.size)

    def candidates(self, samples: Array) -> Array:
        return self._space.from_normals(samples)

    def initial(self) -> Parameters:
        return packed([Component.round(self._origin)]) | {
            "wide": np.ones(1),
            "stage": np.array([tuning.NOMINAL]),
        }

    def smoothed(self) -> tuple[str, ...]:
        return ()

    def widened(self, params: Parameters) -> Parameters:
        return {**params, "wide": params["wide"] * (1 + 2 / math.sqrt(len(self._origin) + 2))}

    def finalised(self, params: Parameters) -> Parameters:
        return (
            params
            if params["stage"] == tuning.NOMINAL
            else {**params, "stage": np.array([tuning.AT_THE_END])}
        )

    def spread(self, params: Parameters) -> float:
        return math.sqrt(max(params["variances"].max(initial=0), params["rest"].max()))

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        ranks = np.arange(len(samples))[:, None]
        whole = fit_component(samples, weights, *score_slopes(samples, ranks))
        known = params["mean"][-tuning.MOST_KNOWN_CENTRES :]
        parts, shares = fit_regions(samples, ranks, weights, whole, known, rng)
        return self._with_regions(params, samples, weights, [whole, *parts], shares)

    def fit_modes(
        self, params: Parameters, samples: Array, target: ModeWeights, rng: np.random.Generator
    ) -> Parameters:
        ranks = np.arange(len(samples))[:, None]
        normals, shares = [fit_component(samples, target.pooled, *score_slopes(samples, ranks))], []
        # A draw that is in several modes is shared among them.
        overlap = np.maximum(np.count_nonzero(target.weights, axis=1), 1)
        for at, slope in enumerate(score_slopes(samples, target.losses)):
            weights, losses = target.weights[:, at], target.losses[:, at, None]
            whole = fit_component(samples, weights, slope)
            parts, own = fit_regions(samples, losses, weights, whole, self._origin[None], rng)
            # Stray draws make regions too. Over dozens of modes, those would crowd out the rest.
            is_kept = own >= tuning.LEAST_SHARE_OF_A_MODE
            if np.count_nonzero(is_kept) > 1:  # they may be pieces of one curved region
                normals += [whole, *compress(parts, is_kept)]
                own = np.append(1, own[is_kept]) / 2
            else:
                normals, own = [*normals, whole], np.ones(1)
            shares += [own * (weights / overlap).sum()]
        masses = np.concatenate(shares)
        return self._with_regions(params, samples, target.pooled, normals, masses / masses.sum())

    def _with_regions(
        self,
        params: Parameters,
        samples: Array,
        weights: Array,
        normals: list[Component],
        masses: Array,
    ) -> Parameters:
        """The whole fit, given the normal of the whole event followed by those of its regions."""
        from cerun.samplers.importance.adaptive_mixture.tail_mixture import fit_tail_mixture

        points, point_weights = samples[weights > 0], weights[weights > 0]
        # The defensive component's typical draw is to lie as far out as the regions do.
        reach = masses @ [part.mean @ part.mean for part in normals[1:]]
        shifts = fit_shifts(points, point_weights)
        return packed(normals) | {
            "masses": masses,
            "cuts": np.array(fit_tail_mixture(points, point_weights)),
            **{f"kick_{name}": part for name, part in shifts._asdict().items()},
            "trust": self._family_weights(params, points, point_weights),
            "wide": np.array([1 + (reach + 2) / len(self._origin)]),
            "stage": np.array([tuning.ON_THE_WAY]),
        }

    def _family_weights(self, params: Parameters, points: Array, weights: Array) -> Array:
        """Fit the families' weights by EM, on points that the families have not seen."""
        shares = np.full(4, 1 / 4)
        if params["stage"] == tuning.NOMINAL:
            return shares
        logs = np.array([_log_density(family, points) for family in self._families(params)])
        shares = mixture_weights(logs.T, np.sqrt(weights), shares)
        return np.asarray(np.maximum(shares, tuning.LEAST_FAMILY_WEIGHT))

    def _families(self, params: Parameters) -> list[list[Part]]:
        """The parts of each of the four families, with weights that sum to 1 in each."""
        from cerun.samplers.importance.adaptive_mixture.tail_mixture import TailMixture

        phase, (whole, *regions) = tuning.PHASES[params["stage"][0]], unpacked(params)

        def both_fits(share: float, normal: Component) -> list[Part]:
            close = share * phase.close_share
            return [(close, normal), (share - close, normal.loose())]

        masses = np.maximum(params["masses"], tuning.LEAST_MASS) ** phase.mass_power
        shared = zip(masses / masses.sum(), regions, strict=True)
        by_region = [part for share, region in shared for part in both_fits(share, region)]
        shifts = Shifts(*(params[f"kick_{name}"] for name in Shifts._fields))
        of_whole = [
            *both_fits(1 - tuning.INFLATED_SHARE, whole),
            (tuning.INFLATED_SHARE, whole.inflated()),
        ]
        return [of_whole, by_region, [(1, TailMixture(*params["cuts"]))], [(1, shifts)]]

    def _parts(self, params: Parameters) -> list[Part]:
        """The whole mixture, with the defensive component first."""
        phase = tuning.PHASES[params["stage"][0]]
        parts: list[Part] = [
            (phase.defensive_share, Component.round(self._origin, params["wide"][0]))
        ]
        if params["stage"] != tuning.NOMINAL:
            shares = (1 - phase.defensive_share) * params["trust"] / params["trust"].sum()
            for total, family in zip(shares, self._families(params), strict=True):
                parts += [(total * share, part) for share, part in family]
        return parts

    def drawing(self, params: Parameters) -> Draw:
        parts = self._parts(params)

        def draw(n: int, rng: np.random.Generator) -> Array:
            counts = rng.multinomial(n, [share for share, _ in parts])
            drawn = [part.draw(count, rng) for count, (_, part) in zip(counts, parts, strict=True)]
            return rng.permutation(np.vstack(drawn))

        return draw

    def log_density(self, params: Parameters, samples: Array) -> Array:
        return _log_density(self._parts(params), samples)


def _log_density(parts: list[Part], samples: Array) -> Array:
    normals = [(share, part) for share, part in parts if isinstance(part, Component)]
    others = [(share, part) for share, part in parts if not isinstance(part, Component)]
    together = [Normals(*zip(*normals, strict=True))] if normals else []

    def of_block(block: Array) -> Array:
        logs = [math.log(share) + part.log_density(block) for share, part in others]
        return log_sum_exp(np.array(logs + [own.log_density(block) for own in together]), axis=0)

    blocks = np.array_split(
        samples, 1 + len(samples) * max(samples.shape[1], len(parts)) // DENSITY_CELLS
    )
    return np.concatenate([of_block(block) for block in blocks])
