"""Builds the plugins that a config names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

from cerun.common.wording import listing, shortened
from cerun.config.document import Document
from cerun.config.validation import choose_alternative, validate
from cerun.engine.contracts.abilities import can_draw, has_density
from cerun.engine.contracts.options import Options
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.contracts.spaces import Product, Space
from cerun.errors import InputError
from cerun.formats.user_code import absolute_reference, split_reference
from cerun.registry import SAMPLERS, Plugin, Registry
from cerun.samplers.product import ProductSampler


@dataclass(frozen=True)
class PluginChoice(Generic[Plugin]):
    """A plugin class with its validated options."""

    kind: str
    name: str
    plugin: type[Plugin]
    options: Options

    def build(self, document: Document, *arguments: Any, **keywords: Any) -> Plugin:
        """Construct the plugin. Whatever that raises is blamed on its place in the config."""
        construct: Callable[..., Plugin] = self.plugin
        try:
            with document.blaming(self.kind):
                return construct(*arguments, self.options, **keywords)
        except InputError:
            raise
        except Exception as error:
            cause = f"setting it up raised {type(error).__name__}: {error}."
            raise document.error((self.kind,), cause) from error

    def resolved(self) -> dict[str, Any]:
        """The section of a config that makes this choice again."""
        given = self.options.model_fields_set
        groups = self.options.alternatives
        unused = {name for group in groups if not given.intersection(group) for name in group}
        if not any(given.intersection(group) for group in groups):
            unused = set()
        options = self.options.model_dump(mode="json", exclude=unused, exclude_none=True)
        return {"name": self.name, **options, **{k: None for k in given if k not in options}}

    def files(self) -> dict[str, Path]:
        """The files that this choice reads, by the key that names them."""
        files = {
            f"{self.kind}.{k}": path
            for k, path in self.options
            if isinstance(path, Path) and path.is_file()
        }
        if reference := split_reference(self.name):
            files[f"{self.kind}.name"] = reference[0]
        return files


def as_section(written: Any, kind: str, document: Document) -> dict[str, Any]:
    """A plugin's mapping, also where it was written as a bare name."""
    if isinstance(written, str):
        return {"name": written}
    if written is None or isinstance(written, dict):
        return dict(written or {})
    found = shortened(repr(written))
    raise document.error((kind,), f"expected a name, or a mapping with a name, found {found}.")


def choose(
    registry: Registry[Plugin], section: dict[str, Any], document: Document
) -> PluginChoice[Plugin]:
    """Load the class that a section names, and validate the section against its options."""
    kind, name = registry.kind, section.get("name")
    if not isinstance(name, str):
        known = listing(registry.names(), "or")
        raise document.error((kind, "name"), f"missing. Name the {kind}: {known}.")
    try:
        plugin = registry.load(name)
    except InputError as error:
        raise document.error((kind, "name"), str(error)) from error.__cause__
    given = {key: value for key, value in section.items() if key != "name"}
    given = choose_alternative(plugin.Options, given, document, kind)
    options = validate(plugin.Options, given, document, kind)
    return PluginChoice(kind, absolute_reference(registry.aliases.get(name, name)), plugin, options)


def fits(sampler: type[Sampler], space: Space, needs_density: bool) -> bool:
    """Whether the sampler can draw the space, or a part of a product."""
    if isinstance(space, Product) and not can_draw(sampler, space):
        return any(fits(sampler, part, needs_density) for part in space.parts.values())
    return can_draw(sampler, space) and (has_density(sampler) or not needs_density)


def build_sampler(choice: PluginChoice[Sampler], space: Space, document: Document) -> Sampler:
    """Build the sampler. In a product, parts that it cannot draw get their usual sampler."""
    if can_draw(choice.plugin, space):
        return choice.build(document, space)
    if not isinstance(space, Product):
        usual = SAMPLERS.load(next(fitting_samplers(space, needs_density=False)))
        return usual(space, usual.Options())
    parts = {label: build_sampler(choice, part, document) for label, part in space.parts.items()}
    return ProductSampler(space, parts)


def fitting_samplers(space: Space, needs_density: bool) -> Iterator[str]:
    """The names of the samplers that can draw the space, the preferred one first."""

    def names() -> Iterator[str]:
        yield from SAMPLERS.built_in
        # Looking for installed plugins takes longer than many a run.
        yield from (name for name in SAMPLERS.names() if name not in SAMPLERS.built_in)

    for name in names():
        try:
            sampler = SAMPLERS.load(name)
        except InputError:
            continue  # a broken third-party plugin is reported when it is asked for
        if name not in SAMPLERS.aliases and fits(sampler, space, needs_density):
            yield name
