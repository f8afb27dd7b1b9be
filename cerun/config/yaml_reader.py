"""YAML to plain data, with the line of every key.

Scalars follow YAML 1.2, not PyYAML's 1.1: `1e-3` is a number, `010` is ten, and `no` is text.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from cerun.common import limits
from cerun.engine.contracts.options import ConfigText

Key = tuple[str | int, ...]
Fail = Callable[[int | None, str], Exception]

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_SPECIAL_FLOAT = re.compile(r"[-+]?\.(?:inf|nan)", re.IGNORECASE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_LONGEST_INTEGER = 100
_TOO_DEEP = f"the nesting is above the limit of {limits.CONFIG_DEPTH}."
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_yaml(text: str, fail: Fail, folder: Path | None = None) -> tuple[Any, dict[Key, int]]:
    """The data, and the line on which each key stands. Paths in it are relative to `folder`."""
    builder = _Builder(yaml.parse(text, Loader=_LOADER), fail, folder)
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        raise fail(*_syntax_fault(error, text.split("\n"))) from None
    except (yaml.YAMLError, UnicodeError):
        raise fail(None, "this is not YAML: it holds a control character.") from None


def _syntax_fault(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    context, problem = error.context or "", error.problem or ""
    unclosed = "flow" in context or "quoted" in context or "simple key" in context
    mark = error.context_mark if unclosed else error.problem_mark
    row = min(mark.line, len(lines) - 1) if mark else 0
    line = lines[row]
    if "\t" in line[: len(line) - len(line.lstrip())]:
        key = line.strip().partition(":")[0]
        return row + 1, f"{key}: a tab indents this line. Indent with spaces."
    if "nesting" in problem:
        return row + 1, _TOO_DEEP
    if "flow" in context or "quoted" in context:
        advice = "A bracket or a quote is not closed, or a text needs quotes."
    else:
        advice = "Check the indentation, and that a space follows each key's colon."
    return row + 1, f"this is not valid YAML ({problem}). {advice}"


def _plain_scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text) and len(text) <= _LONGEST_INTEGER:
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _SPECIAL_FLOAT.fullmatch(text) else text


class _Builder:
    """Builds from parser events, so that limits hold before anything is expanded."""

    def __init__(self, events: Iterator[Any], fail: Fail, folder: Path | None) -> None:
        self.lines: dict[Key, int] = {}
        self._events = events
        self._fail = fail
        self._folder = folder
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if value is not None and documents:
                    raise self._error(event, "a second YAML document starts here. Keep one a file.")
                documents += [] if value is None else [value]
        return documents[0] if documents else None

    def _error(self, event: Any, message: str) -> Exception:
        return self._fail(event.start_mark.line + 1, message)

    def _value(self, event: Any, key: Key) -> Any:
        if len(key) > limits.CONFIG_DEPTH:
            raise self._error(event, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return self._aliased(event)
        if event.tag and event.tag != "tag:yaml.org,2002:str":
            raise self._error(event, "YAML tags (words that start with '!') are not supported.")
        before = self._values
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _aliased(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(
                event, f"the alias *{event.anchor} is not defined above, or holds itself."
            )
        value, size = self._anchors[event.anchor]
        self._count(event, size)
        return value

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > limits.CONFIG_VALUES:
            limit = f"the limit of {limits.CONFIG_VALUES:,} values"
            raise self._error(event, f"with its aliases expanded, the config is above {limit}.")

    def _scalar(self, event: Any) -> Any:
        value = event.value if event.style or event.tag else _plain_scalar(event.value)
        if isinstance(value, str) and self._folder:
            value = ConfigText(value)
            value.folder = self._folder
        return value

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.lines[*key, len(items)] = event.start_mark.line + 1
            items.append(self._value(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain word.")
            name = event.value
            if name in mapping:
                dotted, first = ".".join(map(str, (*key, name))), self.lines[*key, name]
                raise self._error(event, f"{dotted}: repeated from line {first}. Keep one of them.")
            self.lines[*key, name] = line
            mapping[name] = self._value(next(self._events), (*key, name))
            if name == "<<":
                self._require_mappings(event, mapping[name])
        merged = mapping.pop("<<", [])
        for source in merged if isinstance(merged, list) else [merged]:
            mapping = source | mapping
        return mapping

    def _require_mappings(self, event: Any, merged: Any) -> None:
        sources = merged if isinstance(merged, list) else [merged]
        if not all(isinstance(source, dict) for source in sources):
            raise self._error(event, "only a mapping can be merged with '<<'.")
