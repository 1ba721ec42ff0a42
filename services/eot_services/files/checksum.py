"""A checksum in front of a stored file, so that damage inside it is seen when it is read."""

import struct
import zlib

_MAGIC = b"EOTC"
_HEADER = struct.Struct("<4sI56x")  # It has 64 bytes, so that the arrays after it stay aligned.
_WITHOUT_CHECKSUM = b"EOTA\x02\x00\x00\x00"  # This is how the files of format 2 begin.


def with_checksum(name: str, data: bytes) -> bytes:
    """The checksum covers the name too, so that one file cannot pass for another."""
    return _header(name, data) + data


def verified(name: str, stored: bytes | memoryview) -> memoryview:
    """The data that :func:`with_checksum` was given. Raises ValueError if it has changed."""
    view = memoryview(stored)
    if view[: len(_WITHOUT_CHECKSUM)] == _WITHOUT_CHECKSUM:
        return view
    data = view[_HEADER.size :]
    if view[: _HEADER.size] != _header(name, data):
        raise ValueError(f"{name} does not match its checksum")
    return data


def _header(name: str, data: bytes | memoryview) -> bytes:
    return _HEADER.pack(_MAGIC, zlib.crc32(data, zlib.crc32(name.encode())))
