"""A mixture in standard normal space that finds its own form.

Three families are fitted: one normal over the whole event, a normal for each separate region, and a
cut on each input. They share the draws by how well they explained the last sample, which they were
not fitted to. Each normal comes as a close fit, which makes the estimate precise, and a loose one
with no variance below 1, which keeps the weights' variance finite. One more normal, wide and at the
origin, looks for regions not yet known. The whole mixture stands in every weight's denominator.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cerun.engine.arrays import Array, Parameters
from cerun.engine.sampler import Draw, Sampler
from cerun.engine.spaces import Exponentials, StandardNormals
from cerun.samplers.adaptive_mixture.clusters import nearest, region_centres
from cerun.samplers.adaptive_mixture.component import fit_component
from cerun.samplers.adaptive_mixture.normals import Component, packed, unpacked
from cerun.samplers.prepared import PreparedSampler

if TYPE_CHECKING:
    from cerun.samplers.adaptive_mixture.cuts import Cuts

    Part = tuple[float, Component | Cuts]


class Stage(NamedTuple):
    wide_share: float
    close_share: float
    # A region's share of the draws is its mass to this power: a small one may yet grow.
    mass_power: float
    # Cuts explore little, so on the way they must leave room for the normals.
    most_for_cuts: float


STAGES = (Stage(1, 0, 0, 0), Stage(0.15, 0.3, 0.3, 0.6), Stage(0.08, 0.65, 0.8, 0.9))
NOMINAL, ON_THE_WAY, AT_THE_END = range(3)
# The shares of the whole, the regions and the cuts: at first, and at the least.
FIRST_TRUST, LEAST_TRUST = (0.3, 0.45, 0.25), (0.1, 0.1, 0.04)
LEAST_MASS = 1e-3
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

    def smooth(self, old: Parameters, new: Parameters, alpha: Mapping[str, float]) -> Parameters:
        return new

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
        reach = masses @ [part.mean @ part.mean for part in parts]
        return packed([whole, *parts]) | {
            "masses": masses,
            "cuts": np.array(fit_cuts(points, point_weights)),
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
        return [both_fits(1, whole), by_region, [(1, Cuts(*params["cuts"]))]]

    def _parts(self, params: Parameters) -> list[Part]:
        stage = STAGES[params["stage"][0]]
        parts: list[Part] = [(stage.wide_share, Component.round(self._origin, params["wide"][0]))]
        if params["stage"] != NOMINAL:
            trust = params["trust"].copy()
            trust[2] = min(
                trust[2], trust[:2].sum() * stage.most_for_cuts / (1 - stage.most_for_cuts)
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
    logs = np.array([math.log(share) + part.log_density(samples) for share, part in parts])
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))
