"""The variables that a search of a model chooses."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from cerun.common.wording import entry_names, shortened, suggestion
from cerun.engine.arrays import Array, Moments
from cerun.engine.contracts.parts import DesignSpace
from cerun.errors import OptionError
from cerun.problems.model.layout import Layout, RealEntries, Slot


class ModelDesignSpace(DesignSpace):
    """Turns a search's means and stds from the sampler's coordinates into the variables' units."""

    has_names = True

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def real_names(self) -> dict[str, bool]:
        return {
            entry: slot.reals.is_log
            for name, slot in self._layout.slots.items()
            if slot.reals
            for entry in compress(entry_names(name, slot.shape), slot.reals.is_free)
        }

    def named_moments(self, moments: Moments) -> tuple[dict[str, Any], dict[str, Any]]:
        """On a log scale, the mean given is the median, and the std is the rise by one std."""
        means, stds = {}, {}
        for name, slot in self._layout.slots.items():
            if reals := slot.reals:
                mean, std = reals.low.astype(float), np.zeros(slot.size)
                centre, spread = (moment[reals.columns] for moment in moments)
                mean[reals.is_free] = np.exp(centre) if reals.is_log else centre
                std[reals.is_free] = np.exp(centre) * np.expm1(spread) if reals.is_log else spread
                means[name], stds[name] = (_shaped(part, slot) for part in (mean, std))
        return means, stds

    def with_moments(
        self, usual: Moments, mean: Mapping[str, Any], std: Mapping[str, Any]
    ) -> Moments:
        centres, spreads = usual[0].copy(), usual[1].copy()
        for name, given in mean.items():
            reals, entries = _entries(self._layout, "mean", name, given)
            centres[reals.columns] = np.log(entries) if reals.is_log else entries
        for name, given in std.items():
            reals, entries = _entries(self._layout, "std", name, given)
            spreads[reals.columns] = (
                np.log1p(entries / np.exp(centres[reals.columns])) if reals.is_log else entries
            )
        return centres, spreads


def _shaped(entries: Array, slot: Slot) -> Any:
    return entries.reshape(slot.shape) if slot.shape else float(entries[0])


def _entries(layout: Layout, key: str, name: str, given: Any) -> tuple[RealEntries, Array]:
    slot = layout.slots.get(name)
    if slot is None or slot.reals is None:
        known = [other for other, slot in layout.slots.items() if slot.reals]
        raise OptionError(key, f"there is no real variable '{name}'. {suggestion(name, known)}")
    entries = np.empty(slot.shape)
    try:
        entries[...] = given
    except (TypeError, ValueError):
        wanted = f"one number, or an array of shape {slot.shape}" if slot.shape else "a number"
        raise OptionError(
            f"{key}.{name}", f"expected {wanted}, found {shortened(repr(given))}."
        ) from None
    entries = entries.reshape(-1)[slot.reals.is_free]
    if slot.reals.is_log and not (entries > 0).all():
        raise OptionError(f"{key}.{name}", "on a logarithmic scale, it must be above 0.")
    return slot.reals, entries
