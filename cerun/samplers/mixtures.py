"""What mixtures share."""

import numpy as np

from cerun.engine.arrays import Array

EM_STEPS = 3


def belonging(log_densities: Array, weights: Array) -> Array:
    """Each point's weight, split among the components: a row a point."""
    parts: Array = np.exp(log_densities - log_densities.max(axis=1, keepdims=True))
    parts *= (weights / parts.sum(axis=1))[:, None]
    return parts
