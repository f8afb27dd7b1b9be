"""A mixture in standard normal space that finds its own form.

Four families are fitted: one normal over the whole event, a normal for each separate region, a cut
on each input, and a kick of any one input. They share the draws by how well they explained the last
sample, which they were not fitted to. Each normal comes as a close fit, which makes the estimate
precise, and a loose one with no variance below 1, which keeps the weights' variance finite. One
more normal, wide and at the origin, looks for regions not yet known. The whole mixture stands in
every weight's denominator.
"""

from __future__ import annotations

import math
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cerun.engine.arrays import Array, Parameters, log_sum_exp
from cerun.engine.sampler import Draw, Sampler
from cerun.engine.spaces import Exponentials, StandardNormals
from cerun.samplers.adaptive_mixture.clusters import nearest, overshadowed, region_centres
from cerun.samplers.adaptive_mixture.component import fit_component
from cerun.samplers.adaptive_mixture.kicks import Kicks, fit_kicks
from cerun.samplers.adaptive_mixture.normals import Component, packed, unpacked
from cerun.samplers.prepared import PreparedSampler

if TYPE_CHECKING:
    from cerun.samplers.adaptive_mixture.cuts import Cuts

    Part = tuple[float, Component | Cuts | Kicks]


class Stage(NamedTuple):
    wide_share: float
    close_share: float
    # A region's share of the draws is its mass to this power: a small one may yet grow.
    mass_power: float
    # Cuts explore little, so on the way they must leave room for the normals.
    most_for_cuts: float


STAGES = (Stage(1, 0, 0, 0), Stage(0.15, 0.3, 0.3, 0.6), Stage(0.08, 0.65, 0.8, 0.9))
NOMINAL, ON_THE_WAY, AT_THE_END = range(3)
# The shares of the whole, the regions, the cuts and the kicks: at first, and at the least.
FIRST_TRUST, LEAST_TRUST = (0.25, 0.35, 0.2, 0.2), (0.1, 0.1, 0.04, 0.06)
# This share of the whole normal is spread out, to cover a ridge that curves away from it.
SPREAD_OUT = 0.35
LEAST_MASS = 1e-3
# Densities are found for this many numbers at a time, which stay in the cache.
DENSITY_CELLS = 2**16
CLUSTERED_POINTS, MOST_KNOWN_CENTRES = 600, 60


class AdaptiveMixture(PreparedSampler):
    """For rare events of any shape: a mixture that needs no tuning."""

    spaces = (StandardNormals, Exponentials)
    uses_whole_sample = True

    def __init__(self, space: StandardNormals | Exponentials, options: Sampler.Options) -> None:
        self._space, self._origin = space, np.zeros(space.size)
        self.own_inputs = StandardNormals(space.size)

    def candidates(self, samples: Array) -> Array:
        if not isinstance(self._space, Exponentials):
            return samples
        from scipy.special import log_ndtr

        return np.asarray(-log_ndtr(-samples) * self._space.means)

    def initial(self) -> Parameters:
        return packed([Component.round(self._origin)]) | {
            "wide": np.ones(1),
            "stage": np.array([NOMINAL]),
        }

    def smoothed(self) -> tuple[str, ...]:
        return ()

    def widened(self, params: Parameters) -> Parameters:
        return {**params, "wide": params["wide"] * (1 + 2 / math.sqrt(len(self._origin) + 2))}

    def finalised(self, params: Parameters) -> Parameters:
        return params if params["stage"] == NOMINAL else {**params, "stage": np.array([AT_THE_END])}

    def spread(self, params: Parameters) -> float:
        return math.sqrt(max(params["variances"].max(initial=0), params["rest"].max()))

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        from cerun.samplers.adaptive_mixture.cuts import fit_cuts

        counted = weights > 0
        points, point_weights = samples[counted], weights[counted]
        # Heavy points show the regions that matter, and random ones those that are small.
        keys = rng.random(len(points))
        keys[np.argsort(-point_weights)[: CLUSTERED_POINTS // 4]] = -1
        clustered = points[np.argsort(keys)[:CLUSTERED_POINTS]]
        labels = nearest(
            samples, region_centres(clustered, params["mean"][-MOST_KNOWN_CENTRES:], rng)
        )
        regions = [labels == label for label in np.unique(labels[counted])]
        whole = fit_component(samples, weights)
        parts = [fit_component(samples[r], weights[r]) for r in regions] if regions[1:] else [whole]
        masses = np.array([weights[region].sum() for region in regions]) / weights.sum()
        is_kept = ~overshadowed(np.array([part.mean for part in parts]), masses)
        parts, masses = list(compress(parts, is_kept)), masses[is_kept]
        reach = masses @ [part.mean @ part.mean for part in parts]
        kicks = fit_kicks(points, point_weights)
        return packed([whole, *parts]) | {
            "masses": masses,
            "cuts": np.array(fit_cuts(points, point_weights)),
            **{f"kick_{name}": part for name, part in kicks._asdict().items()},
            "trust": self._trust(params, points, point_weights),
            "wide": np.array([1 + (reach + 2) / len(self._origin)]),
            "stage": np.array([ON_THE_WAY]),
        }

    def _trust(self, params: Parameters, points: Array, weights: Array) -> Array:
        trust = np.array(FIRST_TRUST)
        if params["stage"] == NOMINAL:
            return trust
        logs = np.array([_log_density(family, points) for family in self._families(params)])
        densities = np.exp(logs - logs.max(axis=0))
        for _ in range(15):
            parts = trust[:, None] * densities
            trust = np.average(parts / parts.sum(axis=0), axis=1, weights=np.sqrt(weights))
        return np.asarray(np.maximum(trust, LEAST_TRUST))

    def _families(self, params: Parameters) -> list[list[Part]]:
        from cerun.samplers.adaptive_mixture.cuts import Cuts

        stage, (whole, *regions) = STAGES[params["stage"][0]], unpacked(params)

        def both_fits(share: float, normal: Component) -> list[Part]:
            close = share * stage.close_share
            return [(close, normal.close()), (share - close, normal.loose())]

        masses = np.maximum(params["masses"], LEAST_MASS) ** stage.mass_power
        shared = zip(masses / masses.sum(), regions, strict=True)
        by_region = [part for share, region in shared for part in both_fits(share, region)]
        kicks = Kicks(*(params[f"kick_{name}"] for name in Kicks._fields))
        of_whole = [*both_fits(1 - SPREAD_OUT, whole), (SPREAD_OUT, whole.spread_out())]
        return [of_whole, by_region, [(1, Cuts(*params["cuts"]))], [(1, kicks)]]

    def _parts(self, params: Parameters) -> list[Part]:
        stage = STAGES[params["stage"][0]]
        parts: list[Part] = [(stage.wide_share, Component.round(self._origin, params["wide"][0]))]
        if params["stage"] != NOMINAL:
            trust = params["trust"].copy()
            trust[2] = min(
                trust[2], (trust.sum() - trust[2]) * stage.most_for_cuts / (1 - stage.most_for_cuts)
            )
            trust *= (1 - stage.wide_share) / trust.sum()
            for total, family in zip(trust, self._families(params), strict=True):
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
