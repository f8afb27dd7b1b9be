"""Scoring a tour."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from cerun.common.cautions import caution
from cerun.common.limits import USUAL_SECONDS, clamped
from cerun.engine.arrays import Array
from cerun.engine.contracts.abilities import FollowsBudget
from cerun.engine.contracts.options import File, Matrix, count_up_to
from cerun.engine.contracts.problem import Answer, Batching, Problem, Scores
from cerun.engine.contracts.spaces import Tours
from cerun.errors import OptionError
from cerun.formats.cities import Cities, from_matrix, from_points, read_cities
from cerun.problems.shared.exact_sums import in_whole_units
from cerun.problems.shared.graph_options import NameOptions
from cerun.problems.shared.instance_options import FILE_KEYS
from cerun.problems.tsp.roads import Distances, road_rules

if TYPE_CHECKING:
    from cerun.problems.tsp.chains import Neighbourhood

# A descent is sized for so many iterations. The local search compares a block of tours.
ITERATIONS, SAMPLE_SIZE, BLOCK = 15, 20, 5
# The time of a kick, with the chains that follow it.
SECONDS_A_KICK, SECONDS_A_CITY = 30e-6, 20e-9


class Tsp(Problem, FollowsBudget):
    """The shortest round trip through all cities, with symmetric distances or not."""

    class Options(NameOptions):
        alternatives = (FILE_KEYS, ("coordinates",), ("distances",))

        instance: File | None = Field(
            None, description="A TSPLIB file, or a table of coordinates or of distances."
        )
        coordinates: Matrix | None = Field(None, description="A point a city.")
        distances: Distances | None = Field(
            None, description="From each city to each; inf for no road."
        )
        for_local_search = ("effort", "kicks")
        effort: Annotated[int, *count_up_to(1000)] = Field(
            4, description="The local search's longest chain of 3-opt moves."
        )
        kicks: Annotated[int, *count_up_to(10**7, least=0)] | None = Field(
            None, description="Its double bridges for each tour. Left out, as suits the budget."
        )

    value_label = "length"
    solution_label = "tour"

    def __init__(self, options: Options) -> None:
        self._cities, self._depth = _load_cities(options), options.effort
        self._kicks, self._are_kicks_open = options.kicks or 0, options.kicks is None
        distances = self._cities.distances
        if len(distances) < 2:
            key = next(k for k in ("instance", "coordinates", "distances") if getattr(options, k))
            raise OptionError(key, "a tour needs two cities.")
        np.fill_diagonal(distances, 0)
        self._symmetric = np.array_equal(distances, distances.T)
        self._rules = road_rules(self._cities, self._symmetric)
        distances = np.where(np.isinf(distances), 0, distances) if self._rules else distances
        distances, self._scale = in_whole_units(distances)
        self._distances = np.ascontiguousarray(distances)
        self._title = options.instance.name.partition(".")[0] if options.instance else "cities"
        self.space = Tours(len(distances), self._symmetric)

    def score(self, samples: Array, rng: np.random.Generator) -> Array | Scores:
        from cerun.problems.tsp.scoring import tour_lengths

        lengths = tour_lengths(self._distances, samples)
        if not self._rules:
            return lengths / self._scale
        breaches = self._rules.breaches(samples)
        return Scores((lengths + self._penalty * breaches) / self._scale, breaches)

    @cached_property
    def _penalty(self) -> float:
        """More than any two tours differ by."""
        return float(np.ptp(self._distances, axis=1).sum()) + 1

    def improve(self, samples: Array, rng: np.random.Generator) -> Array:
        from cerun.problems.tsp.local_search import improve

        return improve(self._neighbourhood, samples, self._kicks, rng)

    @cached_property
    def _neighbourhood(self) -> Neighbourhood:
        from cerun.problems.tsp.candidates import neighbourhood

        penalties = self._penalty * self._rules.tolls if self._rules else 0
        return neighbourhood(self._distances + penalties, self._symmetric, self._depth)

    def batching(self, local_search: bool) -> Batching:
        return Batching(BLOCK if local_search else None, threads=True, narrow=True)

    def sized_for(self, seconds: float, local_search: bool, size: int | None) -> dict[str, Any]:
        if not local_search:
            return {}
        kick = SECONDS_A_KICK + SECONDS_A_CITY * self.space.size
        affordable = seconds / (ITERATIONS * (size or SAMPLE_SIZE) * kick)
        suited = int(min(affordable, self.space.size * seconds / USUAL_SECONDS / 2, 10**7))
        return {"problem": {"kicks": suited if self._are_kicks_open else self._kicks}}

    def with_options(self, options: Mapping[str, Any]) -> Problem:
        sized = copy(self)
        sized._kicks = options["kicks"]
        return sized

    def recommended(self, local_search: bool) -> dict[str, Any]:
        if local_search:
            stop = {"gamma_stall": 2, "best_stall": 5}
            sizes = {"N": SAMPLE_SIZE, "rho": 0.4, "alpha": 1.0, "restarts": 4}
            return sizes | {"sampler": "tour_edges", "keep_elite": True, "stop": stop}
        size = clamped(10 * self.space.size**2, 1000, 100_000)
        rho = 0.01 if size > 10_000 else 0.05
        return {"N": size, "rho": rho, "alpha": 0.7, "stop": {"gamma_stall": 5}}

    def describe(self) -> str:
        kind = "symmetric" if self._symmetric else "asymmetric"
        return f"{self.space.size:,} cities, {kind}{self._rules.describe() if self._rules else ''}"

    def draw(self, axes: Any, solution: Any, details: Mapping[str, Any]) -> None:
        tour = np.array([*solution, solution[0]]) - 1
        if (points := self._cities.points) is None or points.shape[1] < 2:
            axes.bar(range(1, len(tour)), self._distances[tour[:-1], tour[1:]] / self._scale)
            axes.set(xlabel="leg", ylabel="distance")
        else:
            axes.plot(*points[tour, :2].T, "o-", markersize=3, linewidth=1)
            axes.set_aspect("equal", adjustable="datalim")

    def answer(self, candidate: Array, value: float) -> Answer:
        names = self._cities.names
        details = {"route": [names[city] for city in candidate]} if names else {}
        if self._rules and (breach := self._rules.first_breach(candidate)):
            length = float(self._cities.distances[candidate, np.roll(candidate, -1)].sum())
            return Answer(length, (candidate + 1).tolist(), details, warnings=[breach])
        return Answer(value, (candidate + 1).tolist(), details)

    def solution_file(self, solution: Any, value: float) -> str:
        header = f"NAME : {self._title}.tour\nCOMMENT : Length {value}\nTYPE : TOUR\n"
        cities = "\n".join(map(str, solution))
        return f"{header}DIMENSION : {len(solution)}\nTOUR_SECTION\n{cities}\n-1\nEOF\n"


def _load_cities(options: Tsp.Options) -> Cities:
    if options.instance is not None:
        return read_cities(options.read(), bool(options.exact_names))
    if options.coordinates is not None:
        return from_points(np.array(options.coordinates))
    if options.distances is not None:
        return from_matrix(
            np.array(options.distances), lambda text: caution(f"problem.distances: {text}")
        )
    raise OptionError("instance", "missing. Give a file as instance, or coordinates or distances.")
