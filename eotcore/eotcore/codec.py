"""Dataclasses of arrays to bytes and back: a JSON header, then raw buffers. Never pickle."""

import dataclasses
import json
import math
import struct
import types
from functools import cache
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel

FORMAT_VERSION = 1
_MAGIC = b"EOTA"
_PREFIX = struct.Struct("<4sIQ")  # magic, format version, header length
_ALIGNMENT = 64

T = TypeVar("T")


class FormatError(ValueError):
    """The bytes are not in a format this release reads."""


def pack(value: Any) -> bytes:
    """Serialise a dataclass of JSON values, tuples, numeric arrays and pydantic models."""
    buffers: list[Any] = []
    size = 0

    def encode(item: Any) -> Any:
        nonlocal size
        if isinstance(item, np.ndarray):
            if item.dtype.kind not in "biuf":
                raise TypeError(f"cannot pack an array of {item.dtype}")
            entry = {"dtype": item.dtype.str, "shape": item.shape, "offset": size}
            padding = bytes(-item.nbytes % _ALIGNMENT)
            buffers.extend([np.ascontiguousarray(item).reshape(-1).view(np.uint8), padding])
            size += item.nbytes + len(padding)
            return entry
        if isinstance(item, BaseModel):
            return item.model_dump(mode="json")
        if dataclasses.is_dataclass(item):
            return {f.name: encode(getattr(item, f.name)) for f in dataclasses.fields(item)}
        if isinstance(item, dict):
            return {key: encode(entry) for key, entry in item.items()}
        if isinstance(item, tuple | list):
            return [encode(entry) for entry in item]
        return item.item() if isinstance(item, np.generic) else item

    header = json.dumps(encode(value)).encode()
    header += b" " * (-(_PREFIX.size + len(header)) % _ALIGNMENT)
    return b"".join([_PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header)), header, *buffers])


def unpack(data: bytes | bytearray | memoryview, kind: type[T]) -> T:
    """Rebuild a ``kind`` from :func:`pack`'s bytes. Its arrays are read-only views of them."""
    if len(data) < _PREFIX.size or bytes(data[:4]) != _MAGIC:
        raise FormatError("these bytes were not written by eotcore.pack")
    _, version, length = _PREFIX.unpack_from(data)
    if version > FORMAT_VERSION:
        raise FormatError(
            f"the data has format {version} and this release reads up to {FORMAT_VERSION}: upgrade"
        )
    view = memoryview(data).toreadonly()
    start = _PREFIX.size + length
    return cast(T, _decode(json.loads(bytes(view[_PREFIX.size : start])), kind, view[start:]))


_hints = cache(get_type_hints)


def _decode(item: Any, kind: Any, body: memoryview) -> Any:
    if item is None:
        return None
    kind = getattr(kind, "__value__", kind)
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, types.UnionType):
        (present,) = (option for option in arguments if option is not type(None))
        return _decode(item, present, body)
    if origin is np.ndarray or getattr(origin, "__name__", "") == "NDArray":
        flat = np.frombuffer(body, item["dtype"], math.prod(item["shape"]), item["offset"])
        return flat.reshape(item["shape"])
    if origin in (tuple, list):
        return origin(_decode(entry, arguments[0], body) for entry in item)
    if origin is dict:
        return {key: _decode(entry, arguments[1], body) for key, entry in item.items()}
    if isinstance(origin, type) and issubclass(origin, BaseModel):
        return origin.model_validate(item)
    if isinstance(origin, type) and dataclasses.is_dataclass(origin):
        hints = _hints(origin)
        return origin(**{name: _decode(entry, hints[name], body) for name, entry in item.items()})
    return item
