"""From a name to a plugin class. Nothing is imported until it is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from inspect import isabstract
from typing import Any, Generic, TypeVar

from cerun.common.wording import listing, suggestion
from cerun.engine.contracts.problem import Problem
from cerun.engine.contracts.sampler import Sampler
from cerun.errors import InputError
from cerun.formats.user_code import load_from_file, split_reference

Plugin = TypeVar("Plugin", Problem, Sampler)


@dataclass(frozen=True)
class Registry(Generic[Plugin]):
    """The plugins of one kind: built in, installed by entry point, or in a user's file."""

    kind: str
    base: type[Plugin]
    built_in: Mapping[str, str]
    # Further names of built-in plugins.
    aliases: Mapping[str, str] = field(default_factory=dict)

    def names(self) -> list[str]:
        """Those of the built-in and the installed plugins."""
        return list({**self.built_in, **self.aliases, **self._installed()})

    def load(self, name: str) -> type[Plugin]:
        """The class for a registered name, or for `file.py:Class`."""
        name = self.aliases.get(name, name)
        if name in self.built_in:
            module, _, attribute = self.built_in[name].partition(":")
            found: Any = getattr(import_module(f"cerun.{self.kind}s.{module}"), attribute)
        elif reference := split_reference(name):
            found = load_from_file(*reference)
        else:
            found = self._load_installed(name)
        if not (isinstance(found, type) and issubclass(found, self.base)):
            raise InputError(f"'{name}' is not a subclass of cerun.plugin.{self.base.__name__}.")
        if isabstract(found):
            missing = listing(sorted(found.__abstractmethods__))
            raise InputError(f"the {self.kind} '{name}' does not define {missing}.")
        if issubclass(found, Sampler) and not _are_spaces(getattr(found, "spaces", None)):
            raise InputError(f"'{name}' must set spaces to a tuple of classes, as in (Binary,).")
        return found

    def _installed(self) -> dict[str, Any]:
        from importlib.metadata import entry_points

        return {entry.name: entry for entry in entry_points(group=f"cerun.{self.kind}s")}

    def _load_installed(self, name: str) -> Any:
        entry = self._installed().get(name)
        if entry is None:
            own = ":" in name or name.endswith(".py")
            advice = "Name your own as file.py:Class." if own else suggestion(name, self.names())
            raise InputError(f"there is no {self.kind} '{name}'. {advice}")
        try:
            return entry.load()
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"the installed plugin '{name}' failed to load ({cause}).") from error


def _are_spaces(spaces: object) -> bool:
    return isinstance(spaces, tuple) and all(isinstance(space, type) for space in spaces)


PROBLEMS = Registry(
    "problem",
    Problem,  # type: ignore[type-abstract]
    {
        "knapsack": "knapsack.problem:Knapsack",
        "hidden_vector": "hidden_vector:HiddenVector",
        "sat": "sat.problem:Sat",
        "maxcut": "maxcut.problem:MaxCut",
        "tsp": "tsp.problem:Tsp",
        "qap": "qap.problem:Qap",
        "network_planning": "network.planning:NetworkPlanning",
        "network_reliability": "network.reliability:NetworkReliability",
        "model": "model.problem:Model",
        "optimal_control": "control.problem:OptimalControl",
        "mixture_fit": "mixture_fit.problem:MixtureFit",
        "mdp": "decisions.mdp:Mdp",
        "maze": "decisions.maze:Maze",
        "buffer_allocation": "buffers.problem:BufferAllocation",
        "clustering": "clustering.problem:Clustering",
        "flow_shop": "flow_shop.problem:FlowShop",
        "alignment": "alignment.problem:Alignment",
        "hamiltonian_cycles": "hamiltonian_cycles.problem:HamiltonianCycles",
        "permanent": "permanent.problem:Permanent",
        "self_avoiding_walks": "walks.problem:SelfAvoidingWalks",
        "shortest_path": "shortest_path:ShortestPath",
    },
)

# A problem that recommends no sampler gets the first here that fits its space.
SAMPLERS = Registry(
    "sampler",
    Sampler,  # type: ignore[type-abstract]
    {
        "bernoulli": "discrete.bernoulli:Bernoulli",
        "categorical": "discrete.categorical:Categorical",
        "bernoulli_mixture": "discrete.bernoulli_mixture:BernoulliMixture",
        "tours": "permutations.tours:MarkovTours",
        "tour_edges": "permutations.edges:TourEdges",
        "placement": "permutations.placement:NodePlacement",
        "budget": "discrete.budget:WithinBudget",
        "allocation": "discrete.allocation:Allocation",
        "policy": "discrete.policy:Policy",
        "shares": "continuous.shares:ShareSampler",
        "full_normal": "continuous.cma_es:CmaEs",
        "normal": "continuous.normal:Normal",
        "truncated_normal": "continuous.bounded:TruncatedNormal",
        "beta": "continuous.bounded:Beta",
        "normal_mixture": "continuous.normal_mixture:NormalMixture",
        "exponential": "importance.exponential:Exponential",
        "sequential": "importance.sequential:Sequential",
        "tilted_normal": "importance.tilted_normal:TiltedNormal",
        "own_family": "importance.own_family:OwnFamily",
        "tilted_streams": "importance.tilted_streams:TiltedStreams",
        "adaptive_mixture": "importance.adaptive_mixture.sampler:AdaptiveMixture",
        "discrete_mixture": "importance.discrete_mixture.sampler:DiscreteMixture",
    },
    aliases={"cma_es": "full_normal"},
)
