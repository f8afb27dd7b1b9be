"""Reweighs a mixture of products by how many inputs are out of their likeliest state.

A reliable system fails mostly by its smallest cut sets, which all have about the same size. The
number of failures under a product varies far more, so most of its draws have too few to fail or too
many to matter. A factor for each count mends that. Draws are thinned by it, which costs no call.
"""

import numpy as np

from cerun.engine.arrays import Array, effective_size
from cerun.samplers.importance.discrete_mixture.products import MixedInputs, Products, SplitPoints

# The fit counts the mixture's own distribution of the count as so many further points.
PRIOR_POINTS = 40
# No factor is larger, since about so many draws are made for each that is kept.
MOST_FACTOR = 8


def fitted_factors(
    inputs: MixedInputs, products: Products, points: SplitPoints, weights: Array
) -> Array:
    """A factor for each count, with a mean of 1 under the mixture. The last holds from there on."""
    size, count = points.unusual.max() + 2, effective_size(weights)
    chances = _chances_of_counts(inputs, products, size)
    ratios = np.bincount(points.unusual, weights, size) / np.maximum(chances, 1e-300)
    factors = np.minimum((count * ratios + PRIOR_POINTS) / (count + PRIOR_POINTS), MOST_FACTOR)
    return np.asarray(factors / (factors @ chances))


def factors_at(factors: Array, counts: Array) -> Array:
    """The factor on the density at points with these counts."""
    return np.asarray(factors[np.minimum(counts, len(factors) - 1)])


def thinned_draws(
    inputs: MixedInputs, products: Products, factors: Array, n: int, rng: np.random.Generator
) -> Array:
    """`n` rows from the mixture times the factors, by rejection."""
    kept, most = [np.empty((0, len(inputs.table.columns) + len(inputs.continuous)))], factors.max()
    while (missing := n - sum(map(len, kept))) > 0:
        states, components = inputs.drawn_states(products, int(most * missing) + 10, rng)
        is_kept = most * rng.random(len(states)) < factors_at(factors, inputs.unusual(states))
        rows = np.flatnonzero(is_kept)[:missing]
        kept.append(inputs.normals_for(states[rows], products.means[components[rows]], rng))
    return np.vstack(kept)


def _chances_of_counts(inputs: MixedInputs, products: Products, size: int) -> Array:
    """The mixture's chance of each count, by convolution. The last is of that count or more."""
    chances = np.zeros((len(products.shares), size))
    chances[:, 0] = 1
    for usual in products.chances[:, inputs.likeliest].T:
        moving = chances[:, :-1] * (1 - usual[:, None])
        chances[:, :-1] -= moving
        chances[:, 1:] += moving
    return np.asarray(products.shares @ chances)
