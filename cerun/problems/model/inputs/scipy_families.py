"""Random inputs of SciPy's distributions."""

import math
from typing import Any

import numpy as np

from cerun.common.wording import listing, nearest, shortened
from cerun.engine.arrays import Array
from cerun.problems.model.inputs.far_tails import FAR, Tail, far_tail


class Quantiles:
    """From standard normals to values: by SciPy's quantiles, but for the far tails."""

    def __init__(self, family: Any, parameters: dict[str, Array], is_discrete: bool) -> None:
        self._family, self._parameters, self._is_discrete = family, parameters, is_discrete
        # The different sets of parameters, and which of them each entry has.
        rows = np.column_stack([*np.broadcast_arrays(0, *parameters.values())])[:, 1:]
        self._kinds, self._kind_of_entry = np.unique(rows, axis=0, return_inverse=True)
        self._tails: dict[tuple[int, int], Tail] = {}

    def __call__(self, z: Array) -> Array:
        from scipy.special import log_ndtr

        logs, values = log_ndtr(-np.abs(z)), np.empty(z.shape)
        kinds, is_far = np.broadcast_to(self._kind_of_entry.ravel(), z.shape), logs < math.log(FAR)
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
        """Built when it is first needed, since many runs never go so far."""
        if (kind, side) not in self._tails:
            frozen = self._family(**dict(zip(self._parameters, self._kinds[kind], strict=True)))
            self._tails[kind, side] = far_tail(frozen, side, self._is_discrete)
        return self._tails[kind, side]


def scipy_transform(name: str, given: dict[str, Array]) -> Quantiles:
    """For `scipy.stats.NAME` with these parameters. Raises `ValueError` if there is none."""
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
    try:
        frozen = families[name](**given)
        is_valid = np.isfinite(frozen.ppf(0.5)).all()
    except TypeError:
        is_valid = False
    if not is_valid:
        scale = ["scale"] * isinstance(families[name], stats.rv_continuous)
        takes = listing([*filter(None, [families[name].shapes]), "loc", *scale])
        raise ValueError(f"these are no valid parameters of scipy.{name}, which takes {takes}.")
    return Quantiles(families[name], given, isinstance(families[name], stats.rv_discrete))


def spelled_out(frozen: Any) -> dict[str, Any]:
    """A frozen distribution as a config would state it. One of the user's own stays as it is."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    if isinstance(frozen, kinds) and not frozen.numargs:
        frozen = frozen()
    if not hasattr(frozen, "dist") or not isinstance(frozen.dist, kinds):
        raise ValueError(
            f"expected a distribution's name, or a frozen one such as scipy.stats.norm(0, 1), "
            f"found {shortened(repr(frozen))}."
        )
    family: Any = frozen.dist
    is_known = type(family) in {type(vars(stats).get(str(family.name)))}
    if not is_known:
        return {"distribution": frozen}
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {"distribution": f"scipy.{family.name}"} | {
        k: np.asarray(v).tolist() for k, v in given.items()
    }


def frozen_transform(frozen: Any, given: dict[str, Array]) -> Quantiles:
    """For a distribution that SciPy does not know by name, such as a histogram."""
    from scipy import stats

    if given:
        raise ValueError(
            f"a frozen distribution has its parameters already, so drop {listing(given)}."
        )
    return Quantiles(_Frozen(frozen), {}, isinstance(frozen.dist, stats.rv_discrete))


class _Frozen:
    """A frozen distribution as a family without parameters."""

    def __init__(self, frozen: Any) -> None:
        self._frozen, self.isf, self.ppf = frozen, frozen.isf, frozen.ppf

    def __call__(self) -> Any:
        return self._frozen
