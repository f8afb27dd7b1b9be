"""The joint distribution of a model's random inputs."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from cerun.engine.arrays import Array, Parameters
from cerun.engine.contracts.parts import JointDistribution
from cerun.engine.contracts.sensitivity import ScoreFunction
from cerun.engine.contracts.spaces import StandardNormals
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.joint_map import JointMap
from cerun.problems.model.inputs.measured import doubt_of_edge
from cerun.problems.model.inputs.score_function import score_function_of
from cerun.problems.model.inputs.streams import StreamFamily
from cerun.problems.model.inputs.tilted import tilted_inputs
from cerun.problems.model.layout import Layout


class ModelDistribution(JointDistribution):
    """The layout holds the map from standard normals to the inputs' values."""

    def __init__(
        self,
        inputs: Mapping[str, RandomVariable],
        joint: JointMap,
        streams: Mapping[str, StreamFamily],
        layout: Layout,
    ) -> None:
        self._inputs, self._streams, self._layout = inputs, streams, layout
        self._joint, self.has_names = joint, not streams

    def recommended(self) -> dict[str, Any]:
        """The config keys that suit an estimate over these inputs."""
        if self._streams:
            return {"sampler": "tilted_streams", "N": 1000, "rho": 0.1, "N1": 10_000}
        space = self._layout.space
        size = max(2000, 10 * space.size)
        if isinstance(space, StandardNormals) and space.discrete:
            # Each state's chance is a parameter, so a fit of mostly such inputs needs more points.
            size *= 2 if space.is_mostly_discrete else 1
            return {"sampler": "discrete_mixture", "N": size, "rho": 0.1}
        return {"sampler": "adaptive_mixture", "N": size, "rho": 0.1}

    def inputs_at(self, samples: Array) -> list[dict[str, Any]]:
        rows = self._layout.each(samples, vectors_as_lists=True)
        return [{name: row[name] for name in self._inputs} for row in rows]

    def tilted_streams(self, params: Parameters) -> dict[str, dict[str, float]]:
        return {
            name: family.described(float(params["tilts"][0, at]))
            | {f"nominal_{key}": value for key, value in family.described(family.nominal).items()}
            for at, (name, family) in enumerate(self._streams.items())
            if "tilts" in params
        }

    def tilted_inputs(self, params: Parameters) -> dict[str, dict[str, Any]]:
        space = self._layout.space
        assert isinstance(space, StandardNormals)
        return tilted_inputs(self._inputs, space, params)

    def score_function(self) -> ScoreFunction | None:
        return None if self._streams else self._score_function

    @cached_property
    def _score_function(self) -> ScoreFunction:
        return score_function_of(self._joint)

    def tail_limit(self) -> tuple[float, str]:
        slots = self._layout.slots.items()
        return max((slot.least_chance() * slot.size, name) for name, slot in slots)

    def files(self) -> dict[str, Path]:
        return {f"variables.{name}.file": v.file for name, v in self._inputs.items() if v.file}

    def doubts_of_event(self, examples: Array | None) -> list[str]:
        doubts = []
        for name, variable in self._inputs.items():
            if (data := variable.measurements()) is not None and not variable.stream:
                within = None if examples is None else self._layout.slots[name].read(examples)
                doubts.append(doubt_of_edge(name, data, within))
        return [*filter(None, doubts)]
