"""Random inputs of SciPy's distributions."""

import math
from typing import Any

import numpy as np

from cerun.common.wording import listing, nearest
from cerun.engine.arrays import Array
from cerun.problems.model.inputs.discrete_tails import discrete_tail, whole_as_tail
from cerun.problems.model.inputs.families import Transform, discrete
from cerun.problems.model.inputs.far_tails import FAR, Tail, far_tail
from cerun.problems.model.inputs.scipy_objects import AsFrozen, is_random_variable, is_scipys

# Families whose parameter is a list, and which still give a single number.
OF_ONE_LIST = ("scipy.poisson_binom",)
# Many of SciPy's quantiles go through 1 - q, which has hardly any digits left of a smaller q.
LEAST_PLAIN_CHANCE = 1e-15


class Quantiles:
    """From standard normals to values: by SciPy's quantiles, but for the far tails."""

    def __init__(self, family: Any, parameters: dict[str, Array], is_discrete: bool) -> None:
        self._family, self._parameters, self.is_discrete = family, parameters, is_discrete
        # The different sets of parameters, and which of them each entry has.
        rows = np.column_stack([*np.broadcast_arrays(0, *parameters.values())])[:, 1:]
        self._kinds, self._kind_of_entry = np.unique(rows, axis=0, return_inverse=True)
        self._tails: dict[tuple[int, int], Tail] = {}
        self._is_summed = is_discrete and _has_only_chances(self.frozen(0))

    def __call__(self, z: Array) -> Array:
        from scipy.special import log_ndtr

        logs, values = log_ndtr(-np.abs(z)), np.empty(z.shape)
        kinds, is_far = np.broadcast_to(self._kind_of_entry.ravel(), z.shape), logs < math.log(FAR)
        if self._is_summed:
            # Only the lower far tail is not read from the upper one.
            is_upper = (z > 0) | ~is_far
            logs, z, is_far = np.where(is_upper, log_ndtr(-z), logs), is_upper, np.ones_like(is_far)
        for side, inverse, is_on_side in (
            (1, self._family.isf, z > 0),
            (-1, self._family.ppf, z <= 0),
        ):
            near = is_on_side & ~is_far
            if near.any():
                own = dict(zip(self._parameters, self._kinds[kinds[near]].T, strict=True))
                values[near] = inverse(np.exp(logs[near]), **own)
            for kind in np.unique(kinds[is_on_side & is_far]).tolist():
                far = is_on_side & is_far & (kinds == kind)
                values[far] = self._tail(kind, side).quantile(logs[far])
        return values

    def least_chance(self) -> float:
        """The tail chance below which some entry's values are not right."""
        tails = (self._tail(kind, side) for kind in range(len(self._kinds)) for side in (1, -1))
        return max(tail.least_chance for tail in tails)

    def _tail(self, kind: int, side: int) -> Tail:
        """One far tail. It is built when it is first needed, since many runs never go so far."""
        if (kind, side) not in self._tails:
            frozen = self.frozen(kind)
            if not self.is_discrete:
                tail = far_tail(frozen, side)
            elif self._is_summed and side > 0:
                tail = whole_as_tail(frozen)
            else:
                tail = discrete_tail(frozen, side, may_have_gaps=not is_scipys(self._family))
            self._tails[kind, side] = tail
        return self._tails[kind, side]

    def kinds_of(self, count: int) -> list[int]:
        """For each of so many entries, the number of its set of parameters."""
        return [*np.broadcast_to(self._kind_of_entry.ravel(), count).tolist()]

    def frozen(self, kind: int) -> Any:
        """SciPy's distribution with one of those sets."""
        return self._family(**dict(zip(self._parameters, self._kinds[kind], strict=True)))


def _has_only_chances(frozen: Any) -> bool:
    """Whether a discrete family has no distribution function of its own, and a least value."""
    from scipy import stats

    own = getattr(type(getattr(frozen, "dist", None)), "_cdf", None)
    return own is stats.rv_discrete._cdf and math.isfinite(frozen.support()[0])


def scipy_family(name: str) -> Any:
    """`scipy.stats.NAME`. Raises `ValueError` if there is no such family."""
    from scipy import stats

    families = {
        k: v
        for k, v in vars(stats).items()
        if isinstance(v, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in families:
        match = nearest(name, families)
        raise ValueError(
            f"SciPy has no distribution '{name}'." + f" Did you mean '{match}'?" * bool(match)
        )
    return families[name]


def parameters_of(family: Any) -> list[str]:
    """The names of a family's shapes, then loc, and scale if it has one."""
    shapes = [shape.strip() for shape in (family.shapes or "").split(",") if shape]
    return [*shapes, "loc", *["scale"] * hasattr(family, "pdf")]


def plain_quantiles(family: Any, given: dict[str, Array]) -> Transform:
    """SciPy's own quantiles, for parameters that differ in each draw and so can have no tables."""
    from scipy.special import ndtr

    def transform(z: Array) -> Array:
        tails = np.maximum(ndtr(-np.abs(z)), LEAST_PLAIN_CHANCE)
        return np.asarray(np.where(z > 0, family.isf(tails, **given), family.ppf(tails, **given)))

    return transform


def scipy_transform(name: str, given: dict[str, Array]) -> Transform:
    """The transform of `scipy.stats.NAME`. Raises `ValueError` if there is no such family."""
    from scipy import stats

    family = scipy_family(name)
    try:
        frozen = family(**given)
        is_discrete = isinstance(family, stats.rv_discrete)
        # A discrete median may be too far out to be found by adding up chances.
        is_valid = (
            ~np.isnan(frozen.support()[0]) if is_discrete else np.isfinite(frozen.ppf(0.5))
        ).all()
    except TypeError:
        is_valid = False
    if not is_valid:
        takes = listing(parameters_of(family))
        raise ValueError(f"these are no valid parameters of scipy.{name}, which takes {takes}.")
    if f"scipy.{name}" in OF_ONE_LIST:
        values = np.arange(given["p"].size + 1) + given.get("loc", 0)
        return discrete(values, frozen.pmf(values))
    return Quantiles(family, given, is_discrete)


def frozen_transform(frozen: Any, given: dict[str, Array]) -> Quantiles:
    """The transform of a distribution that SciPy does not know by name, such as a histogram."""
    from scipy import stats

    if given:
        raise ValueError(
            f"a frozen distribution has its parameters already, so drop {listing(given)}."
        )
    if is_random_variable(frozen):
        is_discrete = (frozen := AsFrozen(frozen)).is_discrete
    else:
        is_discrete = isinstance(frozen.dist, stats.rv_discrete)
    if np.size(frozen.support()[0]) > 1 or np.isnan(frozen.support()[0]):
        raise ValueError(
            "its parameters must be valid, and single numbers. For a vector, give the input a size."
        )
    return Quantiles(_Frozen(frozen), {}, is_discrete)


class _Frozen:
    """A frozen distribution as a family without parameters."""

    def __init__(self, frozen: Any) -> None:
        self._frozen, self.isf, self.ppf = frozen, frozen.isf, frozen.ppf

    def __call__(self) -> Any:
        return self._frozen
