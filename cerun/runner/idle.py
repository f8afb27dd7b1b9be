"""Warns of settings that have no effect.

Only a value other than the default counts. Nor does a key count that the config's file sets for a
purpose which an override has taken away, or that was filled in when a run's config was stored.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from cerun.config.document import Document
from cerun.engine.contracts.options import Idle, Options


def idle_cautions(idle: Iterable[Idle], chosen: set[str], document: Document) -> dict[str, str]:
    """By its key, a sentence for each idle setting among those that the user has `chosen`."""

    def is_overridden(key: str) -> bool:
        return document.override_of(tuple(key.split("."))) is not None

    def is_meant(setting: Idle) -> bool:
        is_written = document.idle_keys is None or setting.key in document.idle_keys
        is_displaced = any(map(is_overridden, setting.causes))
        return is_overridden(setting.key) or (is_written and not is_displaced)

    return {
        setting.key: f"{setting.key} has no effect: {setting.why}."
        for setting in idle
        if setting.key in chosen and is_meant(setting)
    }


def departures(options: Options, usual: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """The dotted keys whose value is neither the `usual` one nor, failing that, the default."""
    for key, value in options:
        if isinstance(value, Options) and key == "stop":
            yield from departures(value, usual.get(key, {}), f"{prefix}{key}.")
        elif key in options.model_fields_set and _differs(
            value, usual.get(key, _default(options, key))
        ):
            yield prefix + key


def _default(options: Options, key: str) -> Any:
    field = type(options).model_fields.get(key)
    return field and field.default


def _differs(value: Any, usual: Any) -> bool:
    return (value != usual) is not False  # a plugin's option may be an array
