"""How a surrogate moves the sampler, and chooses the points at which the model is called."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cerun.engine.arrays import Array, Parameters, log_sum_exp, relative_weights
from cerun.engine.contracts.modes import FitsModes
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.estimate.guided.guide import Guide
from cerun.engine.estimate.level_rules import Level, weighted_draws
from cerun.engine.estimate.modes.levels import DRAWS_A_LIMIT_STATE, ModeClimb

# A level on the surrogate: its draws, and those of the last iteration; and its elite's share.
FREE_DRAWS, LAST_FREE_DRAWS, ELITE_SHARE = 1500, 4000, 0.1
# The most levels in one iteration, and the fits at the event in the last.
FREE_LEVELS, LAST_FITS = 4, 3
# The first points lie out to this many standard deviations.
FIRST_REACH = 3.0
# This share of the calls looks for further regions, this many times as far out as the known ones.
EXPLORING_SHARE, EXPLORING_REACH = 0.3, 1.4
# Until a call meets the event, those calls leap on from so many of the best draws instead.
LEAP_STARTS = 30
# Doubt may make the event seem this many times as likely as it is predicted, judged by at least
# so many draws within it.
MOST_DOUBT, FEWEST_HITS = 5, 10
# In a pick, every draw has this weight beside the mean weight of 1 that the surrogate shares out.
# That bounds what a wrong surrogate can cost.
EVEN_WEIGHT = 0.3


def first_points(count: int, width: int, rng: np.random.Generator) -> Array:
    """The first points to call: draws from the inputs' own distribution out to a much wider one."""
    return np.linspace(1, FIRST_REACH, count)[:, None] * rng.standard_normal((count, width))


def first_log_ratios(points: Array) -> Array:
    """log W of all the first points, as draws of the mixture of their normals."""
    squares, scales = (
        np.square(points).sum(axis=1),
        np.linspace(1, FIRST_REACH, len(points))[:, None],
    )
    drawn = log_sum_exp(-squares / scales**2 / 2 - points.shape[1] * np.log(scales), axis=0)
    return np.asarray(-squares / 2 - drawn + math.log(len(points)))


@dataclass(frozen=True)
class Steering:
    """It asks only the surrogate, so none of its work costs a call of the model."""

    guide: Guide
    sampler: Sampler
    # log W of some draws, under some parameters.
    log_ratios: Callable[[Parameters, Array], Array]
    elite_share: float = ELITE_SHARE

    def raise_levels(
        self, params: Parameters, threshold: float, is_last: bool, rng: np.random.Generator
    ) -> tuple[Parameters, Level]:
        """Fit the sampler by cross-entropy levels on the surrogate's margins.

        Each margin is drawn from its prediction. It also gives the last of those levels.
        """
        size, fits_left = (LAST_FREE_DRAWS, LAST_FITS) if is_last else (FREE_DRAWS, 1)
        modes, level = self.guide.modes, Level(threshold)
        size = max(size, DRAWS_A_LIMIT_STATE * modes.count) if modes else size
        # Modes take further levels, in which the negligible ones fall behind.
        for _ in range(FREE_LEVELS * (2 if modes and is_last else 1) + fits_left - 1):
            points = self.sampler.sample(params, size, rng)
            (means, deviations), logs = (
                self.guide.of_limit_states(points),
                self.log_ratios(params, points),
            )
            deviations = deviations * _restraint(*self.guide.governing(means, deviations), logs)
            margins = means + deviations * rng.standard_normal(means.shape)
            order = np.argsort(modes.of_system(margins) if modes else margins[:, 0])
            drawn = points[order], margins[order], logs[order]
            params, level = self._fitted(params, level, threshold, *drawn, rng)
            is_there = level.modes.have_arrived if level.modes else level.gamma == threshold
            if not (fits_left := fits_left - is_there):
                break
        return params, level

    def _fitted(
        self,
        params: Parameters,
        last: Level,
        threshold: float,
        points: Array,
        margins: Array,
        log_ratios: Array,
        rng: np.random.Generator,
    ) -> tuple[Parameters, Level]:
        """One level on free draws, which are ranked best first."""
        elite = min(int(self.elite_share * len(points)), len(points) - 1)
        if (modes := self.guide.modes) and isinstance(self.sampler, FitsModes):
            if not (step := ModeClimb(modes, 0.0, elite).step(last.modes, margins, log_ratios)):
                return params, last
            levels, weights = step
            is_there = levels.gammas[0] == 0 if modes.needs_all else levels.gammas.min() == 0
            gamma = threshold if is_there else self._loss_of(margins, elite, threshold)
            return self.sampler.fit_modes(params, points, weights, rng), Level(gamma, modes=levels)
        # An event with corners may never take up a whole elite, and a part of one is enough.
        margin = float(margins[elite, 0]) if margins[elite // 3, 0] > 0 else 0.0
        logs = np.where(margins[:, 0] <= margin, log_ratios, -np.inf)
        kept, own = weighted_draws(self.sampler, logs)
        gamma = self._loss_of(margins, elite, threshold) if margin else threshold
        return self.sampler.fit(params, points[kept], own, rng), Level(gamma)

    def _loss_of(self, margins: Array, rank: int, threshold: float) -> float:
        """The loss of the draw of this rank, as a level that is short of the event."""
        loss = float(self.guide.losses_at(margins[rank, None])[0])
        return max(loss, math.nextafter(threshold, math.inf))

    def predicted_quantile(
        self, params: Parameters, chance: float, rng: np.random.Generator
    ) -> float:
        """The loss that is reached with this chance, or else the furthest that free draws show."""
        pool = self.sampler.sample(params, LAST_FREE_DRAWS, rng)
        losses = self.guide.losses_at(self.guide.of_limit_states(pool)[0])
        order = np.argsort(losses)
        chances = np.logaddexp.accumulate(self.log_ratios(params, pool)[order]) - math.log(
            len(pool)
        )
        at = np.clip(np.searchsorted(chances, math.log(chance)), FEWEST_HITS, len(pool) - 1)
        return float(losses[order[at]])

    def next_points(
        self,
        params: Parameters,
        count: int,
        is_at_event: bool,
        rng: np.random.Generator,
    ) -> Array:
        """The next points to call: mostly where a wrong prediction would matter most."""
        from scipy.special import log_ndtr

        pool = self.sampler.sample(params, max(FREE_DRAWS, 2 * count), rng)
        (means, deviations), logs = self.guide.margins(pool), self.log_ratios(params, pool)
        if is_at_event:
            acquisition = logs + log_ndtr(-np.abs(means) / deviations)
        else:
            acquisition = -np.argsort(np.argsort(means - deviations)) / (ELITE_SHARE * len(pool))
        exploring = int(EXPLORING_SHARE * count)
        # Gumbel's trick draws without replacement. The factor spreads the draws a little.
        chosen = np.argsort(-0.7 * acquisition - rng.gumbel(size=len(pool)))[: count - exploring]
        within = relative_weights(logs + log_ndtr(-means / deviations))
        squared_radius = float(np.average(np.square(pool).sum(axis=1), weights=within))
        if is_at_event:
            far = self._far_points(exploring, pool.shape[1], squared_radius, rng)
        else:
            far = self._leaps(pool[np.argsort(means)[:LEAP_STARTS]], exploring, rng)
        return np.vstack([pool[chosen], far])

    def _leaps(self, leading: Array, count: int, rng: np.random.Generator) -> Array:
        """For an event that no call has met: the most promising points beyond the leading ones."""
        starts = leading[rng.integers(len(leading), size=FREE_DRAWS // 2 + count)]
        stretches, spreads = rng.uniform((1, 0), (EXPLORING_REACH, 1), (len(starts), 2)).T[
            ..., None
        ]
        points = stretches * starts + np.square(spreads) * rng.standard_normal(starts.shape)
        best = np.argsort(self.guide.margins(points)[0])[: 10 * count]
        return np.asarray(points[rng.permutation(best)[:count]])

    def _far_points(
        self,
        count: int,
        width: int,
        squared_radius: float,
        rng: np.random.Generator,
    ) -> Array:
        """Points outside the known event: along each axis in turn, and then in any direction.

        A way to fail that is steeper than the others shows in the score only close to itself.
        """
        anywhere = rng.standard_normal((FREE_DRAWS // 4 + count, width))
        radius = EXPLORING_REACH * math.sqrt(squared_radius)
        anywhere *= radius / np.linalg.norm(anywhere, axis=1, keepdims=True)
        depth = math.sqrt(max(squared_radius - width + 1, 1))
        turns = self.guide.untried_axes()
        axes = np.zeros((len(turns), width))
        axes[np.arange(len(turns)), turns % width] = np.where(turns < width, depth + 1, -depth - 1)
        points = np.vstack([axes, anywhere])
        return np.asarray(
            points[np.argsort(self.guide.margins(points)[0] < 0, kind="stable")[:count]]
        )

    def picked(
        self, params: Parameters, count: int, among: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Points to call, each the pick `among` so many draws, and log W for each."""
        pool = self.sampler.sample(params, count * among, rng)
        logs, weights = self._pick_weights(params, pool, len(pool))
        weights = weights.reshape(count, among)
        picking = weights - log_sum_exp(weights, axis=1)[:, None]
        rows = among * np.arange(count) + np.argmax(
            picking + rng.gumbel(size=picking.shape), axis=1
        )
        return pool[rows], logs[rows] - picking.ravel()[rows] - math.log(among)

    def predicted_terms(self, params: Parameters, rng: np.random.Generator) -> Array:
        """For free draws, the log of W times the chance of the event. Their mean predicts it."""
        pool = self.sampler.sample(params, LAST_FREE_DRAWS, rng)
        return np.asarray(np.add(*self._predictions(params, pool, len(pool))))

    def log_ratios_of_picks(
        self, params: Parameters, points: Array, among: int, rng: np.random.Generator
    ) -> Array:
        """log W at any points, if each call is picked `among` so many draws of the density."""
        pool = self.sampler.sample(params, LAST_FREE_DRAWS, rng)
        logs, weights = self._pick_weights(params, np.vstack([pool, points]), len(pool))
        mean_weight = log_sum_exp(weights[: len(pool)], axis=0) - math.log(len(pool))
        # The other draws of a pick are taken to have the mean weight.
        # However well the surrogate knows a region, a pick finds it only if the density draws it.
        picking = weights - np.logaddexp(weights, mean_weight + math.log(among - 1))
        return np.asarray((logs - picking - math.log(among))[len(pool) :])

    def _pick_weights(self, params: Parameters, points: Array, drawn: int) -> tuple[Array, Array]:
        """log W, and the log of the weight in a pick. The first `drawn` points set the scale."""
        logs, log_chances = self._predictions(params, points, drawn)
        shares = logs - log_sum_exp((logs + log_chances)[:drawn], axis=0) + math.log(drawn)
        # The variance is least for W times the root of the chance. That would spend too much on
        # likely points that are hardly in doubt, so the root may lift a weight only to e.
        weights = np.minimum(shares + log_chances / 2, np.maximum(shares + log_chances, 1))
        return logs, np.logaddexp(weights, math.log(EVEN_WEIGHT))

    def _predictions(self, params: Parameters, points: Array, drawn: int) -> tuple[Array, Array]:
        """log W, and the log of the chance that each point is within the event."""
        from scipy.special import log_ndtr

        (means, deviations), logs = self.guide.margins(points), self.log_ratios(params, points)
        factor = _restraint(means[:drawn], deviations[:drawn], logs[:drawn])
        return logs, log_ndtr(-means / (factor * deviations))


def _restraint(means: Array, deviations: Array, log_ratios: Array) -> float:
    """A factor for the deviations, halved until they no longer drown the event that is predicted.

    Usual inputs are so much likelier than a rare event that a faint doubt of them outweighs it.
    """
    from scipy.special import log_ndtr

    if np.count_nonzero(means <= 0) < FEWEST_HITS:
        return 1.0
    most = log_sum_exp(log_ratios[means <= 0], axis=0) + math.log(MOST_DOUBT)
    factor = 1.0
    for _ in range(10):
        if log_sum_exp(log_ratios + log_ndtr(-means / (factor * deviations)), axis=0) <= most:
            break
        factor /= 2
    return factor
