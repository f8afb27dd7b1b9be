"""Fits one product, and a mixture of products, to weighted points."""

import numpy as np
from scipy.special import ndtri

from cerun.engine.arrays import Array, effective_size, relative_weights
from cerun.engine.contracts.marginals import StateTable
from cerun.samplers.fitting import responsibilities
from cerun.samplers.importance.adaptive_mixture.normal_fit import denoised
from cerun.samplers.importance.discrete_mixture.products import MixedInputs, Products, SplitPoints
from cerun.samplers.importance.tilts import tilted_each, tilted_together

# The powers of the nominal chances that a fit may aim at, from the true ones to their reverse.
POWERS = np.linspace(1, -0.5, 61)
# It takes the highest that leaves this many times the root of the most effective points that any
# power leaves. So a large sample takes long steps, and a small one short steps.
EFFECTIVE_ROOTS = 3
# The single product keeps this share of its prior chances. That keeps a state alive which no point
# happened to have.
KEPT_SHARE = 0.1
# The chances of one tilt are taken as they are if they miss the points' by no more than this many
# times what chance would explain.
TOLERATED_MISFIT = 1.5
# The mixture has a component for so many effective points, up to so many components.
POINTS_A_COMPONENT, MOST_COMPONENTS = 5, 64
# A component counts the single product as so many further points.
COMPONENT_PRIOR = 3
EM_STEPS = 5


def annealed(weights: Array, log_chances: Array) -> Array:
    """The weights for the inputs' chances to the highest power that leaves enough effective points.

    Draws from far heavier chances than the true ones have weights too uneven to fit to. So the fits
    come down to the true chances in steps, as in annealed importance sampling (Neal, 2001).
    """
    logs = np.log(weights)
    tried = [relative_weights(logs + (power - 1) * log_chances) for power in POWERS]
    sizes = np.array([*map(effective_size, tried)])
    wanted = min(EFFECTIVE_ROOTS * np.sqrt(sizes.max()), sizes.max())
    chosen = np.maximum(tried[np.argmax(sizes >= wanted)], 1e-300)
    return np.asarray(chosen / chosen.sum())


def one_product(table: StateTable, ranked: SplitPoints, weights: Array, prior: Array) -> Products:
    """Fit to all draws of a sample, best first. Those short of the level have weight 0.

    The textbook's fit gives each state its weighted share of the points. That needs many points for
    each input, so it is shrunk towards one tilt along the score's slopes, by James and Stein's
    rule.
    """
    count, shares, values = effective_size(weights), weights @ ranked.indicators, table.values
    tilted, _ = tilted_together(table, _slopes(table, ranked)[table.owners] * values, shares)
    # Pearson's chi-square, which by chance alone is about its degrees of freedom.
    misfit = count * float((np.square(shares - tilted) / tilted).sum())
    freedom = len(values) - len(table.columns)
    shrinkage = min(TOLERATED_MISFIT * freedom / max(misfit, 1e-300), 1.0)
    free = (1 - KEPT_SHARE) * shares + KEPT_SHARE * prior
    if table.counts.max() > 2:
        # An input of many states counts its own tilt as a point for each state.
        own, states = tilted_each(table, table.sums(free * values)), table.counts[table.owners]
        free = (count * free + states * own) / (count + states)
    chances, mean = shrinkage * tilted + (1 - shrinkage) * free, weights @ ranked.normals
    mean = denoised(mean, 1 / count) if len(mean) else mean
    return Products(np.ones(1), chances[None], mean[None])


def _slopes(table: StateTable, ranked: SplitPoints) -> Array:
    """How each discrete input's value improves the rank, by regression on all draws."""
    values = np.hstack([table.values[ranked.states], ranked.normals])
    centred = values - values.mean(axis=0)
    gram = centred.T @ centred
    gram[np.diag_indices_from(gram)] = 1.01 * np.diagonal(gram) + 1e-300
    scores = -ndtri((np.arange(len(values)) + 0.5) / len(values))
    return np.asarray(np.linalg.solve(gram, centred.T @ scores)[: len(table.columns)])


def mixture_of_products(
    inputs: MixedInputs,
    points: SplitPoints,
    weights: Array,
    whole: Products,
    last: Products,
    rng: np.random.Generator,
) -> Products:
    """Fit by expectation-maximisation, from the `last` mixture and some new components."""
    count = effective_size(weights)
    wanted = int(min(max(count / POINTS_A_COMPONENT, 1), MOST_COMPONENTS))
    starts = [whole, last._replace(shares=np.ones(len(last.shares)))]
    explained = np.hstack([inputs.log_odds(own, points) for own in starts]).max(axis=1)
    explained += (nominal := points.indicators @ np.log(inputs.table.chances))
    # A new component begins half-way to a heavy point that all others explain badly.
    for _ in range(max(wanted - len(last.shares), wanted // 4)):
        row = int(np.argmax(np.log(weights) - explained + rng.gumbel(size=len(weights))))
        chances = whole.chances / 2
        chances[0, points.states[row]] += 0.5
        starts.append(Products(np.ones(1), chances, (whole.means + points.normals[row]) / 2))
        own = inputs.log_odds(starts[-1], points)[:, 0] + nominal
        explained = np.maximum(explained, own)
    mixture = Products(*map(np.concatenate, zip(*starts, strict=True)))
    for _ in range(EM_STEPS):
        parts = count * responsibilities(inputs.log_odds(mixture, points), weights)
        sizes = parts.sum(axis=0)
        heaviest = np.argsort(-sizes)[:MOST_COMPONENTS]
        kept = heaviest[sizes[heaviest] >= min(0.5, sizes.max())]
        parts, sizes = parts[:, kept], sizes[kept]
        totals = sizes[:, None] + COMPONENT_PRIOR
        chances = ((points.indicators.T @ parts).T + COMPONENT_PRIOR * whole.chances) / totals
        means = (parts.T @ points.normals + COMPONENT_PRIOR * whole.means) / totals
        mixture = Products(sizes / sizes.sum(), chances, means)
    return mixture
