"""A mixture importance density in standard normal space, which finds its own form.

Four families are fitted to each level's elite:

- one normal over the whole event;
- a normal for each separate region of it (`normal_fit`);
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
from cerun.engine.contracts.sampler import Draw, Sampler
from cerun.engine.contracts.spaces import Exponentials, StandardNormals
from cerun.engine.estimate.clusters import nearest, overshadowed, region_centres
from cerun.samplers.drawing import PreparedSampler
from cerun.samplers.fitting import mixture_weights
from cerun.samplers.importance.adaptive_mixture import tuning
from cerun.samplers.importance.adaptive_mixture.normal_fit import fit_component
from cerun.samplers.importance.adaptive_mixture.normals import Component, packed, unpacked
from cerun.samplers.importance.adaptive_mixture.shifts import Shifts, fit_shifts

if TYPE_CHECKING:
    from cerun.samplers.importance.adaptive_mixture.tail_mixture import TailMixture

    # A density with its mixture weight.
    Part = tuple[float, Component | TailMixture | Shifts]


# Densities are found for this many numbers at a time, which stay in the cache.
DENSITY_CELLS = 2**16


class AdaptiveMixture(PreparedSampler, HasOwnCoordinates, HasOwnInputs):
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
        from cerun.samplers.importance.adaptive_mixture.tail_mixture import fit_tail_mixture

        counted = weights > 0
        points, point_weights = samples[counted], weights[counted]
        # Cluster the heaviest points, which show the regions that matter, and a random choice of
        # the others, which shows the small ones.
        keys = rng.random(len(points))
        keys[np.argsort(-point_weights)[: tuning.CLUSTERED_POINTS // 4]] = -1
        clustered = points[np.argsort(keys)[: tuning.CLUSTERED_POINTS]]
        labels = nearest(
            samples, region_centres(clustered, params["mean"][-tuning.MOST_KNOWN_CENTRES :], rng)
        )
        regions = [labels == label for label in np.unique(labels[counted])]
        whole = fit_component(samples, weights)
        parts = [fit_component(samples[r], weights[r]) for r in regions] if regions[1:] else [whole]
        masses = np.array([weights[region].sum() for region in regions]) / weights.sum()
        is_kept = ~overshadowed(np.array([part.mean for part in parts]), masses)
        parts, masses = list(compress(parts, is_kept)), masses[is_kept]
        # The defensive component's typical draw is to lie as far out as the regions do.
        reach = masses @ [part.mean @ part.mean for part in parts]
        shifts = fit_shifts(points, point_weights)
        return packed([whole, *parts]) | {
            "masses": masses,
            "cuts": np.array(fit_tail_mixture(points, point_weights)),
            **{f"kick_{name}": part for name, part in shifts._asdict().items()},
            "trust": self._family_weights(params, points, point_weights),
            "wide": np.array([1 + (reach + 2) / len(self._origin)]),
            "stage": np.array([tuning.ON_THE_WAY]),
        }

    def _family_weights(self, params: Parameters, points: Array, weights: Array) -> Array:
        """Fit the families' weights by EM, on points that the families have not seen."""
        shares = np.array(tuning.FIRST_FAMILY_WEIGHTS)
        if params["stage"] == tuning.NOMINAL:
            return shares
        logs = np.array([_log_density(family, points) for family in self._families(params)])
        shares = mixture_weights(logs.T, np.sqrt(weights), shares)
        return np.asarray(np.maximum(shares, tuning.LEAST_FAMILY_WEIGHTS))

    def _families(self, params: Parameters) -> list[list[Part]]:
        """The parts of each of the four families, with weights that sum to 1 in each."""
        from cerun.samplers.importance.adaptive_mixture.tail_mixture import TailMixture

        phase, (whole, *regions) = tuning.PHASES[params["stage"][0]], unpacked(params)

        def both_fits(share: float, normal: Component) -> list[Part]:
            close = share * phase.close_share
            return [(close, normal.close()), (share - close, normal.loose())]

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
            shares = params["trust"].copy()
            others, most = shares.sum() - shares[tuning.TAIL_MIXTURE], phase.most_for_tails
            shares[tuning.TAIL_MIXTURE] = min(
                shares[tuning.TAIL_MIXTURE], others * most / (1 - most)
            )
            shares *= (1 - phase.defensive_share) / shares.sum()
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
    def of_block(block: Array) -> Array:
        logs = np.array([math.log(share) + part.log_density(block) for share, part in parts])
        return log_sum_exp(logs, axis=0)

    blocks = np.array_split(samples, 1 + samples.size // DENSITY_CELLS)
    return np.concatenate([of_block(block) for block in blocks])
