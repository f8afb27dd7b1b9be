"""Checks a part of a config against its model, and words what is wrong."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from cerun.common.wording import shortened
from cerun.config.document import Document
from cerun.config.yaml_reader import Key
from cerun.engine.contracts.options import Options

Model = TypeVar("Model", bound=Options)

_EXPECTED = {
    "greater_than": "a number above {gt:,}",
    "greater_than_equal": "at least {ge:,}",
    "less_than": "a number below {lt:,}",
    "less_than_equal": "at most {le:,}",
    "finite_number": "a finite number",
    "float_parsing": "a number",
    "float_type": "a number",
    "int_parsing": "a whole number",
    "int_parsing_size": "a whole number within the limit of 2^63",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "text",
    "list_type": "a list",
    "too_short": "at least {min_length} of them",
    "dict_type": "a mapping of keys",
    "model_type": "a mapping of keys",
    "literal_error": "{expected}",
}
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[, ]\d{3})+")


def validate(model: type[Model], data: Mapping[str, Any], document: Document, *key: str) -> Model:
    """The data as a model. Of its faults one is raised, at its place under `key`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [(_path_in(data, fault), fault) for fault in error.errors()]
    # A union fails once for each of its forms: report the form that the value comes nearest to.
    rivals = [(path, fault) for path, fault in faults if path[:1] == faults[0][0][:1]]
    path, fault = max(rivals, key=lambda rival: (len(rival[0]), "_type" not in rival[1]["type"]))
    words = [rival for at, rival in rivals if at == path and rival["type"] == "literal_error"]
    also = f" It may also be {words[0]['ctx']['expected']}." if words and words[0] != fault else ""
    raise document.error((*key, *path), _message(fault) + also)


def choose_alternative(
    model: type[Options], data: Mapping[str, Any], document: Document, *key: str
) -> dict[str, Any]:
    """The data with one group of the model's alternatives: the one that was overridden last."""
    given = [[name for name in group if data.get(name) is not None] for group in model.alternatives]
    given = [group for group in given if group]
    ages = {override: age for age, override in enumerate(document.overrides)}

    def age(group: list[str]) -> int:
        return max(ages.get(document.override_of((*key, name)) or (), -1) for name in group)

    given.sort(key=age)
    if len(given) > 1 and age(given[-1]) == age(given[-2]):
        message = f"it cannot stand beside '{given[-2][0]}'. Keep one of them."
        raise document.error((*key, given[-1][0]), message)
    dropped = {name for group in given[:-1] for name in group}
    return {name: value for name, value in data.items() if name not in dropped}


def _path_in(data: Any, fault: ErrorDetails) -> Key:
    """The fault's place, without the names that Pydantic gives to the forms of a union."""
    path: Key = ()
    for part in fault["loc"]:
        if (isinstance(data, dict) and part in data) or (
            isinstance(data, list) and type(part) is int
        ):
            path, data = (*path, part), data[part]  # type: ignore[index]
    if fault["type"] == "missing":
        return (*path, fault["loc"][-1])
    return (*path, fault["ctx"]["key"]) if fault["type"] == "unknown_key" else path


def _message(fault: ErrorDetails) -> str:
    kind, found, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "missing":
        return "missing, and it has no default."
    if kind == "value_error":
        return str(context["error"])
    if kind not in _EXPECTED:
        return fault["msg"]
    whole = {
        k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in context.items()
    }
    expected = _EXPECTED[kind].format(**whole)
    if whole.get("le", 0) > 1:
        expected = expected.replace("at most", "at most the limit of")
    return f"expected {expected}, found {_as_written(found)}.{_number_advice(found)}"


def _as_written(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return "nothing" if value is None else str(value).lower()
    return f"{value:g}" if isinstance(value, float) else shortened(repr(value))


def _number_advice(found: Any) -> str:
    if not isinstance(found, str):
        return ""
    if _GROUPED.fullmatch(found):
        return f" Write {re.sub('[, ]', '', found)}, without a separator."
    if _DECIMAL_COMMA.fullmatch(found):
        return f" Write {found.replace(',', '.')}, with a decimal point."
    return ""
