"""The two stored forms of a value, each with its format's number. Neither is ever pickle.

:func:`pack` writes a JSON header and then raw buffers; :func:`dumps`, for models, JSON alone.
"""

import json
import math
import struct
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from eotcore.formats import FORMAT_VERSION, FormatError, from_document, to_document
from eotcore.formats.documents import ArrayAt, with_arrays
from eotcore.formats.version import check_readable

__all__ = ["FORMAT_VERSION", "FormatError", "dumps", "loads", "pack", "unpack", "unpack_document"]

_MAGIC = b"EOTA"
_PREFIX = struct.Struct("<4sIQ")  # magic, format version, header length
_ALIGNMENT = 64
_VERSION_KEY = "$format"  # Format 1 did not write it.

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)


def pack(value: Any) -> bytes:
    """Serialise a dataclass of JSON values, tuples, numeric arrays and pydantic models."""
    buffers: list[Any] = []
    size = 0

    def note_array(array: NDArray[Any]) -> dict[str, Any]:
        nonlocal size
        if array.dtype.kind not in "biuf":
            raise TypeError(f"cannot pack an array of {array.dtype}")
        entry = {"dtype": array.dtype.str, "shape": array.shape, "offset": size}
        padding = bytes(-array.nbytes % _ALIGNMENT)
        buffers.extend([np.ascontiguousarray(array).reshape(-1).view(np.uint8), padding])
        size += array.nbytes + len(padding)
        return entry

    header = json.dumps(to_document(value, note_array)).encode()
    header += b" " * (-(_PREFIX.size + len(header)) % _ALIGNMENT)
    return b"".join([_PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header)), header, *buffers])


def unpack(data: bytes | bytearray | memoryview, kind: type[T]) -> T:
    """Rebuild a ``kind`` from what :func:`pack` wrote in this release or an earlier one.

    Its arrays are read-only views of the bytes. Raises :class:`FormatError`.
    """
    version, document, array_at = _open(data)
    return from_document(document, kind, version, array_at)


def unpack_document(data: bytes | bytearray) -> tuple[int, Any]:
    """The format of packed bytes, and their document with its arrays in place, not yet migrated."""
    version, document, array_at = _open(data)
    return version, with_arrays(document, array_at)


def _open(data: bytes | bytearray | memoryview) -> tuple[int, Any, ArrayAt]:
    if len(data) < _PREFIX.size or bytes(data[:4]) != _MAGIC:
        raise FormatError("these bytes were not written by eotcore.pack")
    _, version, length = _PREFIX.unpack_from(data)
    check_readable(version)
    view = memoryview(data).toreadonly()
    start = _PREFIX.size + length

    def array_at(entry: Mapping[str, Any]) -> NDArray[Any]:
        count = math.prod(entry["shape"])
        flat: NDArray[Any] = np.frombuffer(view[start:], entry["dtype"], count, entry["offset"])
        return flat.reshape(entry["shape"])

    return version, _parse(bytes(view[_PREFIX.size : start])), array_at


def dumps(model: BaseModel) -> str:
    """A model as JSON that later releases can read."""
    fields = model.model_dump_json()[1:-1]
    return f'{{"{_VERSION_KEY}":{FORMAT_VERSION}{"," if fields else ""}{fields}}}'


def loads(text: str | bytes, kind: type[M]) -> M:
    """Rebuild a ``kind`` from what :func:`dumps` wrote in this release or an earlier one."""
    document = _parse(text)
    version = document.pop(_VERSION_KEY, 1)
    return from_document(document, kind, version)


def _parse(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise FormatError(f"the data is damaged or cut short: {error}") from None
