"""A knapsack's options, and the items that they describe."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from cerun.common.wording import counted, listing
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import File, Label, Number
from cerun.errors import OptionError
from cerun.formats.items import Items
from cerun.formats.knapsacks import read_knapsacks
from cerun.formats.tables.table import folded, without_unit
from cerun.problems.shared.bundles import BundleOptions, picked
from cerun.problems.shared.instance_options import FILE_KEYS


class KnapsackOptions(BundleOptions):
    """The items, from a file or inline, and the capacities that they must fit."""

    alternatives = ((*FILE_KEYS, "pick"), ("profits", "weights", "names"))

    instance: File | None = Field(None, description="A file of a usual collection, or a table.")
    pick: Label | None = Field(
        None, description="One problem of a bundle, by name or by position from 1."
    )
    profits: list[Number] | None = Field(None, min_length=1, description="A profit an item.")
    weights: list[Number] | list[list[Number]] | None = Field(
        None, description="A weight an item; for several constraints, one such list each."
    )
    capacities: Number | list[Number] | dict[str, Number] | None = Field(
        None, description="A capacity a constraint; for a table, also by column name."
    )
    names: list[Label] | None = Field(None, description="A name an item.")
    weight_order: Literal["by_constraint", "by_item"] = Field(
        "by_constraint", description="by_item reads the weights as one row an item."
    )
    penalty: Literal["excess", "count"] = Field(
        "excess",
        description="Rank overfull choices by how far they are over, or by how many limits.",
    )


def load_items(options: KnapsackOptions) -> tuple[Items, Array]:
    """The items and the capacities."""
    if options.instance is None:
        items = _inline_items(options)
    else:
        problems = read_knapsacks(options.read())
        titled = {items.title.upper(): items for items in problems if items.title}
        items = picked(problems, titled, options.pick)
        if options.weight_order == "by_item" and not items.has_rows_by_item:
            items = replace(items, weights=items.weights.reshape(items.weights.shape[::-1]).T)
    return items, _capacities(items, options)


def _inline_items(options: KnapsackOptions) -> Items:
    if options.profits is None or not options.weights:
        key = "instance" if options.profits is None else "weights"
        raise OptionError(
            key, "missing. Give a file as instance, or profits, weights and capacities."
        )
    size = len(options.profits)
    listed: list[Any] = options.weights
    rows = listed if isinstance(listed[0], list) else [listed]
    if len({len(row) for row in rows}) > 1:
        raise OptionError("weights", f"the rows differ in length: {listing(map(len, rows))}.")
    weights = np.array(rows).T if options.weight_order == "by_item" else np.array(rows)
    if weights.shape[1] != size:
        hint = " For a row an item, set weight_order: by_item." if len(weights) == size else ""
        found = weights.shape[1]
        raise OptionError("weights", f"expected {size} a constraint, found {found}.{hint}")
    if options.names is not None and len(options.names) != size:
        raise OptionError("names", f"expected {size} names, found {len(options.names)}.")
    return Items(np.array(options.profits), weights, None, options.names)


def _capacities(items: Items, options: KnapsackOptions) -> Array:
    given, names = options.capacities, items.constraint_names
    wanted = counted(len(items.weights), "capacity", "capacities")
    wanted += f" (for {listing(names)})" if names else ""
    if given is None:
        if items.capacities is None:
            raise OptionError("capacities", f"missing. Give {wanted}.")
        return items.capacities
    if isinstance(given, dict):
        by_name = {folded(name): capacity for name, capacity in given.items()}
        keys = [folded(n) if folded(n) in by_name else without_unit(n) for n in names or ()]
        if sorted(by_name) != sorted(keys):
            hint = "" if names else " Give them all, as a list."
            raise OptionError(
                "capacities", f"expected {wanted}, found only {listing(map(repr, given))}.{hint}"
            )
        given = [by_name[key] for key in keys]
    capacities = np.atleast_1d(given)
    if len(capacities) != len(items.weights):
        raise OptionError("capacities", f"expected {wanted}, found {len(capacities)}.")
    return capacities
