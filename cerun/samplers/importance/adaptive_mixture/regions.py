"""Fits a normal to each separate region of an event."""

from itertools import compress

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.estimate.clusters import nearest, overshadowed, region_centres
from cerun.samplers.importance.adaptive_mixture import tuning
from cerun.samplers.importance.adaptive_mixture.normal_fit import fit_component, score_slopes
from cerun.samplers.importance.adaptive_mixture.normals import Component


def fit_regions(
    samples: Array,
    losses: Array,
    weights: Array,
    whole: Component,
    known: Array,
    rng: np.random.Generator,
) -> tuple[list[Component], Array]:
    """The regions' normals and their shares of the weight.

    `losses` is one column. `whole` is the fit to all draws, and `known` has centres to try first.
    """
    counted = weights > 0
    # Cluster the heaviest points, which show the regions that matter, and a random choice of the
    # others, which shows the small ones.
    keys = rng.random(np.count_nonzero(counted))
    keys[np.argsort(-weights[counted])[: tuning.CLUSTERED_POINTS // 4]] = -1
    clustered = samples[counted][np.argsort(keys)[: tuning.CLUSTERED_POINTS]]
    centres = region_centres(clustered, known, rng)
    labels = nearest(samples, centres) if len(centres) > 1 else np.zeros(len(samples))
    regions = [labels == label for label in np.unique(labels[counted])]
    if len(regions) == 1:
        return [whole], np.ones(1)
    parts = [
        fit_component(samples[rows], weights[rows], *score_slopes(samples[rows], losses[rows]))
        for rows in regions
    ]
    shares = np.array([weights[rows].sum() for rows in regions]) / weights.sum()
    is_kept = ~overshadowed(np.array([part.mean for part in parts]), shares)
    return [*compress(parts, is_kept)], shares[is_kept]
