"""Dataclasses and arrays as compressed JSON and back, exact to the last bit."""

import dataclasses
import json
import types
import typing
import zlib
from base64 import b64decode, b64encode
from collections.abc import Mapping
from datetime import datetime
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def pack(value: Any) -> bytes:
    return zlib.compress(json.dumps(value, default=_plain, separators=(",", ":")).encode(), 1)


def unpack(blob: bytes) -> Any:
    return json.loads(zlib.decompress(blob), object_hook=_array)


def build(kind: type[T], value: Any) -> T:
    """Make an unpacked value the dataclass that it was. Fields that the class no longer has are dropped."""
    built: T = _build(kind, value)
    return built


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        return {"": b64encode(value.astype("<f8").tobytes()).decode()}  # no asset can have an empty name
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, datetime):
        return value.isoformat()
    return dict(value) if isinstance(value, Mapping) else sorted(value)


def _array(entries: dict[str, Any]) -> Any:
    if len(entries) == 1 and isinstance(entries.get(""), str):
        return np.frombuffer(b64decode(entries[""]), "<f8").copy()
    return entries


def _build(kind: Any, value: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if value is None:
        return None
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        return kind(**{name: _build(hints[name], entry) for name, entry in value.items() if name in hints})
    if isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return kind(*map(_build, typing.get_type_hints(kind).values(), value))
    if origin in (types.UnionType, typing.Union):
        return _build(arguments[0], value)
    if origin in (Mapping, dict):
        return {key: _build(arguments[1], entry) for key, entry in value.items()}
    if origin in (tuple, frozenset):
        return origin(_build(arguments[0], entry) for entry in value)
    return datetime.fromisoformat(value) if kind is datetime else value
