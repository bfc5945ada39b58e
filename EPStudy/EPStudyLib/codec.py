"""The one way in which a typed record is stored: as JSON if it is small, and as named arrays if it is not.

The type's annotations say how to read it back. A field that is absent takes its default, and one that the
type no longer has is passed over, so a record can gain and lose fields without a new scene format.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from EPStudyLib.notices import Notice, packed, unpacked

_Record = TypeVar("_Record")


def encode(value: Any) -> Any:
    """As plain lists, dictionaries, numbers and text."""
    if isinstance(value, Notice):
        return packed([value])[0]
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {name: encode(own) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return [encode(own) for own in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def decode(kind: Any, value: Any) -> Any:
    """The inverse of `encode`, for a value that is annotated as `kind`."""
    kind = _without_none(kind)
    origin, members = get_origin(kind) or kind, get_args(kind)
    if value is None or not isinstance(origin, type):
        return value
    if origin is Notice:
        return unpacked([value])[0]
    if origin is np.ndarray:
        return np.asarray(value)
    if is_dataclass(origin):
        return origin(**{n: decode(own, value[n]) for n, own in _field_kinds(origin).items() if n in value})
    if issubclass(origin, Enum):
        return origin(value)
    if issubclass(origin, Mapping) and members:
        return {name: decode(members[1], own) for name, own in value.items()}
    if issubclass(origin, Sequence) and members:
        kinds = members if origin is tuple and members[-1] is not ... else members[:1] * len(value)
        items = list(map(decode, kinds, value))
        return tuple(items) if origin is tuple else items
    return value


def as_arrays(record: Any) -> dict[str, np.ndarray]:
    """Each field by its name, and those of an inner record or dictionary as `field.name`, but no None."""
    named = (
        record if isinstance(record, Mapping) else {f.name: getattr(record, f.name) for f in fields(record)}
    )
    arrays: dict[str, np.ndarray] = {}
    for name, value in named.items():
        if is_dataclass(value) or isinstance(value, Mapping):
            arrays |= {f"{name}.{inner}": own for inner, own in as_arrays(value).items()}
        elif value is not None:
            arrays[name] = value if isinstance(value, np.ndarray) else np.asarray(encode(value))
    return arrays


def from_arrays(kind: type[_Record], arrays: Mapping[str, np.ndarray]) -> _Record:
    """The inverse of `as_arrays`. The record shares the arrays' memory."""
    values: dict[str, Any] = {}
    for name, annotated in _field_kinds(cast(Any, kind)).items():
        own = _without_none(annotated)
        inner = {n.removeprefix(f"{name}."): a for n, a in arrays.items() if n.startswith(f"{name}.")}
        if name in arrays:
            is_array = (get_origin(own) or own) is np.ndarray
            values[name] = arrays[name] if is_array else decode(own, arrays[name].tolist())
        elif inner:
            values[name] = from_arrays(own, inner) if isinstance(own, type) and is_dataclass(own) else inner
        elif own is not annotated:
            values[name] = None
    return kind(**values)


@cache
def _field_kinds(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in fields(kind) if field.init}


def _without_none(kind: Any) -> Any:
    others = [own for own in get_args(kind) if own is not NoneType]
    return others[0] if get_origin(kind) in (Union, UnionType) and len(others) == 1 else kind
