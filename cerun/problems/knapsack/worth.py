"""What the LP relaxation says of a knapsack's items and constraints."""

import numpy as np

from cerun.engine.arrays import Array

# Candidates take turns among this many orders of the items, from the exact one to one whose
# worths have log-normal noise of this width. One order would lead all to the same choices.
ORDERS, BLUR = 64, 0.4


def row_sizes(rows: Array) -> Array:
    """What puts constraints in different units on one scale."""
    return np.asarray(np.maximum(np.abs(rows).sum(axis=1), np.finfo(float).tiny))


def by_worth(profits: Array, weights: Array, capacities: Array) -> tuple[Array, Array]:
    """Orders of the items, best first, by profit over weight at the duals.

    Also the constraints, dearest first.
    """
    from scipy.optimize import linprog

    sizes = row_sizes(weights)
    shares = weights / sizes[:, None]
    gains = profits / (np.abs(profits).max() or 1)
    relaxed = linprog(-gains, shares, np.minimum(capacities, sizes) / sizes, bounds=(0, 1))
    prices = np.abs(relaxed.ineqlin.marginals) if relaxed.success else np.zeros(len(sizes))
    # A constraint that the relaxation leaves slack can still bind a choice of whole items.
    prices += 1e-3 * (prices.max() or 1)
    worth = gains / np.maximum(prices @ shares, 1e-100)
    noise = np.random.default_rng(0).standard_normal((ORDERS, len(worth)))
    blur = np.linspace(0, BLUR, ORDERS)[:, None] * noise
    return np.argsort(-worth * np.exp(blur), kind="stable"), np.argsort(-prices, kind="stable")
