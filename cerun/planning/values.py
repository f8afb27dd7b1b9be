"""The values of a run's settings, while those that the config leaves open are filled in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from cerun.config.settings import Settings
from cerun.engine.contracts.abilities import Recommends
from cerun.engine.contracts.spaces import Space
from cerun.registry import SAMPLERS

Keys = dict[str, Any]
DEFAULT_RHO = 0.1


@dataclass
class Values:
    """A key has the config's value, or else the usual one, or else the general default.

    A planner fills in the usual values one after another, each from the values before it.
    """

    # The config's own settings, checked, with the general defaults for all others.
    checked: Settings
    # The dotted keys that the config sets.
    written: set[str]
    # The name of the sampler that a space gets where nothing recommends one.
    plainest_sampler: Callable[[], str | None]
    usual: Keys = field(default_factory=lambda: {"stop": {}})

    def __getitem__(self, key: str) -> Any:
        return value_in(self.checked, key) if key in self.written else self.usual_value(key)

    def usual_value(self, key: str) -> Any:
        """The value that a dotted key would have if the config did not set it."""
        section, _, name = key.rpartition(".")
        usual = self.usual[section] if section else self.usual
        holder = getattr(self.checked, section) if section else self.checked
        known = type(holder).model_fields.get(name)
        return usual.get(name, known and known.default)

    def recommend(self, keys: Keys) -> None:
        """Take these as usual values, over any earlier ones."""
        self.usual |= keys | {"stop": self.usual["stop"] | keys.get("stop", {})}

    @property
    def sampler(self) -> Any:
        """The name of the sampler that will run."""
        return _unaliased(self.checked.sampler.get("name", self.usual["sampler"].get("name")))

    def settle_sampler(self, space: Space) -> None:
        """A sampler other than the usual one drops that one's options, and may recommend others."""
        usual = self.usual.get("sampler") or {}
        usual = {"name": usual} if isinstance(usual, str) else dict(usual)
        self.usual["sampler"] = usual
        name = usual.get("name") or self.plainest_sampler()
        if (chosen := self.sampler or name) != _unaliased(name):
            self.usual["sampler"] = {}
            is_built_in = isinstance(chosen, str) and chosen in SAMPLERS.built_in
            if is_built_in and issubclass(sampler := SAMPLERS.load(str(chosen)), Recommends):
                self.recommend(sampler.recommended(space))

    def settle_elite(self) -> None:
        """`rho` and `elite` exclude each other, so the config's choice of one drops the other."""
        if self.written & {"rho", "elite"}:
            self.usual.pop("elite", None)
        self.usual.setdefault("rho", DEFAULT_RHO)


def value_in(settings: Settings, key: str) -> Any:
    """A dotted key's value in some checked settings."""
    return attrgetter(key)(settings)


def _unaliased(name: Any) -> Any:
    return SAMPLERS.aliases.get(name, name) if isinstance(name, str) else name
