"""Fits one normal to one region, keeping only what stands out from the noise of the fit.

In many dimensions that noise, left in, multiplies the weights' variance by about exp(d / ESS).
"""

import math

import numpy as np

from cerun.engine.arrays import Array, effective_size
from cerun.samplers.importance.adaptive_mixture import tuning
from cerun.samplers.importance.adaptive_mixture.normals import Component


def fit_component(samples: Array, weights: Array, slope: Array | None) -> Component:
    """Fit a normal to a region's draws. `slope` is the direction in which their scores improve."""
    points, weights = samples[weights > 0], tempered(weights[weights > 0])
    draws, size = effective_size(weights), points.shape[1]
    mean = weights @ points
    scaled = (points - mean) * np.sqrt(weights)[:, None]
    if draws < tuning.FEWEST_FOR_A_VARIANCE:
        return Component.round(denoised(mean, 1 / draws, slope))
    scaled *= math.sqrt(draws / (draws - 1))
    if draws >= tuning.PLENTY_AN_ENTRY * size * (size + 1) / 2 and size <= tuning.MOST_AXES:
        variances, axes = np.linalg.eigh(scaled.T @ scaled)
        return Component(mean, axes.T, variances, 1.0)
    mean = denoised(mean, float(np.square(scaled).sum()) / size / draws, slope)
    length = float(np.linalg.norm(mean))
    along = mean[None] / length if length > 0.5 else np.empty((0, size))
    reach = scaled @ along.T
    axes, variances, rest = _standing_out(scaled - reach @ along, draws, size - len(along))
    variances = np.concatenate([np.square(reach).sum(axis=0), variances])
    return Component(
        mean, np.vstack([along, axes])[: tuning.MOST_AXES], variances[: tuning.MOST_AXES], rest
    )


def score_slopes(points: Array, losses: Array) -> list[Array | None]:
    """For each column of losses: the direction in which the points' ranks improve.

    It is found by regression on all points, and not just on the elite.
    """
    from scipy.special import ndtri

    if len(points) < 1.2 * points.shape[1] + 10:
        return [None] * losses.shape[1]
    centred = points - points.mean(axis=0)
    gram = centred.T @ centred
    gram[np.diag_indices_from(gram)] += 1e-9 * np.trace(gram) + 1e-300
    scores, by_rank = np.empty(losses.shape), -ndtri((np.arange(len(points)) + 0.5) / len(points))
    np.put_along_axis(scores, np.argsort(losses, axis=0, kind="stable"), by_rank[:, None], axis=0)
    slopes = np.linalg.solve(gram, centred.T @ scores).T
    return [own / length if (length := np.linalg.norm(own)) else None for own in slopes]


def tempered(weights: Array) -> Array:
    """The weights to the highest power, up to 1, that leaves enough effective points; sum 1."""
    wanted, weights = min(tuning.LEAST_EFFECTIVE_POINTS, len(weights) / 2), weights / weights.max()
    flattened = (weights**power for power in (1, 0.8, 0.6, 0.4, 0.2, 0))
    steady: Array = next(flat for flat in flattened if effective_size(flat) >= wanted)
    return np.asarray(steady / steady.sum())


def denoised(mean: Array, noise: float, slope: Array | None = None) -> Array:
    """Shrink a mean whose entries each have the variance `noise`.

    Entries beyond the universal threshold, 2 log(d) variances and a margin, are kept. The rest
    is shrunk towards 0 by James and Stein's rule. The part along `slope` is kept too, where
    that lowers the estimated error.
    """
    size = len(mean)
    candidates = []
    for kept in [np.zeros(size)] + ([] if slope is None else [(mean @ slope) * slope]):
        rest = mean - kept
        stands_out = np.square(rest) > (2 * math.log(size) + 3) * noise
        small = np.where(stands_out, 0, rest)
        freedom = max(size - 2 - int(stands_out.sum()), 0)
        shrink = min(1.0, 1.1 * freedom * noise / max(float(small @ small), 1e-300))
        error = (1 - shrink) * freedom + 4 * np.count_nonzero(stands_out) + kept.any()
        candidates.append((error, mean - shrink * small))
    return np.asarray(min(candidates, key=lambda candidate: candidate[0])[1])


def _standing_out(scaled: Array, draws: float, freedom: int) -> tuple[Array, Array, float]:
    """The principal axes that noise cannot explain, their variances, and that of all others.

    Noise alone spreads a sample covariance's eigenvalues between the Marchenko-Pastur edges,
    (1 +- sqrt(d / n))^2. Axes are ordered by x - 1 - log x, their part in the Kullback-Leibler
    divergence (El Masri, Morio and Simatos, 2024).
    """
    if not freedom:
        return np.empty((0, scaled.shape[1])), np.empty(0), 1.0
    if len(scaled) < scaled.shape[1]:
        _, roots, axes = np.linalg.svd(scaled, full_matrices=False)
        values, axes = np.square(roots[:freedom]), axes[:freedom]
    else:
        values, columns = np.linalg.eigh(scaled.T @ scaled)
        values, axes = values[::-1][:freedom], columns.T[::-1][:freedom]
    reach = math.sqrt(freedom / draws) + 1.5 / math.sqrt(draws)
    # In many dimensions one heavy point makes an axis by itself, with its whole weighted length.
    lone = 1 + tuning.LONE_POINT_MARGIN * float(np.square(scaled).sum(axis=1).max())
    rest, outside = 1.0, np.zeros(len(values), dtype=bool)
    for _ in range(2):
        rest = float(values[~outside].sum()) / max(freedom - int(outside.sum()), 1) or 1.0
        rest = rest if abs(rest - 1) > 3 * math.sqrt(2 / (freedom * draws)) else 1.0
        outside = (values > max(rest * (1 + reach) ** 2, lone)) | (
            values < rest * max(1 - reach, 0.0) ** 2
        )
    ratios = np.maximum(values[outside] / rest, 1e-300)
    order = np.argsort(np.log(ratios) - ratios)
    variances = np.where(ratios > 1, ratios - freedom / draws, ratios / max(1 - reach**2, 0.3))
    return axes[outside][order], rest * variances[order], rest
