"""Roads that are missing and edges that are fixed, as constraints on a tour."""

from dataclasses import dataclass

import numpy as np

from cerun.common.wording import counted
from cerun.engine.arrays import Array
from cerun.formats.cities import Cities


@dataclass(frozen=True, eq=False)
class RoadRules:
    """A tour's breaches are its legs without a road, and the fixed edges that it leaves out."""

    cities: Cities
    symmetric: bool
    # For each leg: 1 without a road, -1 if it is fixed, and otherwise 0.
    tolls: Array
    fixed: Array

    def breaches(self, tours: Array) -> Array:
        """How many each tour has."""
        legs = self.tolls[tours, np.roll(tours, -1, axis=1)]
        # The only tour of two cities takes its one edge twice.
        return np.asarray(np.maximum(legs.sum(axis=1, dtype=float) + len(self.fixed), 0))

    def first_breach(self, tour: Array) -> str | None:
        """A warning that names one, if the tour has any."""
        legs = list(zip(tour.tolist(), np.roll(tour, -1).tolist(), strict=True))
        taken = {*legs, *(leg[::-1] for leg in legs if self.symmetric)}
        faults = [("needs a road", *leg) for leg in legs if self.tolls[leg] > 0]
        faults += [
            ("lacks the fixed edge", a, b) for a, b in self.fixed.tolist() if (a, b) not in taken
        ]
        if not faults:
            return None
        fault, one, other = faults[0]
        return (
            "No tour was found that keeps to the roads and visits each city once. The nearest "
            f"{fault} from '{self.cities.name(one)}' to '{self.cities.name(other)}'."
        )

    def describe(self) -> str:
        """To follow the description of the cities."""
        missing = int((self.tolls > 0).sum()) // (1 + self.symmetric)
        parts = (missing, "missing road"), (len(self.fixed), "fixed edge")
        return "".join(f", {counted(*part)}" for part in parts if part[0])


def road_rules(cities: Cities, symmetric: bool) -> RoadRules | None:
    """None where every tour is allowed. Among asymmetric distances, a fixed edge is one-way."""
    tolls = np.isinf(cities.distances).astype(np.int8)
    fixed = np.empty((0, 2), np.int64) if cities.fixed is None else cities.fixed
    fixed = np.unique(np.sort(fixed) if symmetric else fixed, axis=0)
    tolls[tuple(fixed.T)] = -1
    if symmetric:
        tolls[tuple(fixed.T[::-1])] = -1
    return RoadRules(cities, symmetric, tolls, fixed) if tolls.any() else None
