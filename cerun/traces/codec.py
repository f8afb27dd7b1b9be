"""Turns a state into strict JSON data and back, bit for bit."""

import base64
import dataclasses
import math
import types
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def encode(value: Any) -> Any:
    """Dataclasses become mappings, arrays base64, and NaN and infinity text."""
    if dataclasses.is_dataclass(value):
        return {part.name: encode(getattr(value, part.name)) for part in dataclasses.fields(value)}
    if isinstance(value, np.ndarray) and value.dtype == object:
        return {"shape": list(value.shape), "cells": [encode(cell) for cell in value.flat]}
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.tobytes()).decode("ascii")
        return {"dtype": value.dtype.str, "shape": list(value.shape), "base64": data}
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [encode(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value


def decode(kind: type[T], data: Any) -> T:
    """The inverse of `encode`, led by the annotations of the dataclass `kind`."""
    hints = typing.get_type_hints(kind)
    return kind(**{name: _decode_as(hints[name], item) for name, item in data.items()})


def _decode_as(hint: Any, data: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return None if data is None else _decode_as(arguments[0], data)
    if origin is np.ndarray:
        return _decode_array(data)
    if origin is Mapping:
        return {key: _decode_as(arguments[1], item) for key, item in data.items()}
    if origin is tuple:
        return tuple(_decode_as(arguments[0], item) for item in data)
    return decode(typing.cast(type, hint), data) if dataclasses.is_dataclass(hint) else hint(data)


def _decode_array(data: Any) -> Any:
    if "cells" in data:  # numbers, and arrays of any length
        cells = (_decode_array(c) if isinstance(c, dict) else float(c) for c in data["cells"])
        return np.fromiter(cells, object).reshape(data["shape"])
    flat = np.frombuffer(base64.b64decode(data["base64"]), dtype=data["dtype"])
    return flat.reshape(data["shape"]).copy()
