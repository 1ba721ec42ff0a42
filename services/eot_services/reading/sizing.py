"""Refusing text that is over a limit in one pass over its bytes, before any of it is parsed.

Each count is a lower bound. The exact one is checked again on the table.
"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eot_services.reading.options import ReadLimits
from eotcore.tables import fault

_CHUNK = 2**20
_QUOTE, _COMMA, _NEWLINE = b'",\n'
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_TABLE_DEPTHS = 3  # As deep as the list of rows lies in a wrapped file.
_BESIDE_CELLS = 1000  # Values allowed for a wrapper's other keys, or a header.
_ONLY_ROWS = re.compile(rb'\s*(?:\[\s*\{|\[\s*(?:\[\s*)?[^"\s\[])')


def check_json(data: bytes, limits: ReadLimits) -> None:
    """Refuse UTF-8 JSON or JSON Lines that is nested too deep or has too many rows or values."""
    only_rows, objects = _ONLY_ROWS.match(data), re.match(rb"\s*\{", data)
    depth = documents = values = containers = 0
    commas = [0] * _TABLE_DEPTHS  # In the container that is open at each depth.
    for marks in _structure(data):
        steps = _STEP[marks]
        depths = depth + np.cumsum(steps, dtype=np.int32)
        if depths.max() > limits.max_json_depth:
            raise fault(
                "too_deep",
                f"the JSON is nested more than {limits.max_json_depth} deep. "
                "Flatten it, or raise EOT_LIMITS__MAX_JSON_DEPTH.",
            )
        depth, is_comma = int(depths[-1]), marks == _COMMA
        ended = int(np.count_nonzero((steps < 0) & (depths == 0)))
        documents += ended
        values += ended + int(np.count_nonzero(is_comma & (depths > 0)))
        containers += int(np.count_nonzero(steps > 0))
        spare = 0 if only_rows or (objects and documents > 1) else _BESIDE_CELLS
        if max(values - spare, containers - _BESIDE_CELLS) > limits.max_cells:
            raise limits.exceeded("max_cells", "cells")
        longest = max(documents, _longest_list(commas, depths, is_comma))
        if longest - min(spare, 1) > max(limits.max_rows, limits.max_columns):
            raise limits.exceeded("max_rows", "rows")


def _structure(data: bytes) -> Iterator[NDArray[np.uint8]]:
    """The brackets and commas that are outside strings, a piece at a time."""
    escaping, quoted = b"", False
    for start in range(0, len(data), _CHUNK):
        chunk = escaping + data[start : start + _CHUNK]
        if b"\\" in chunk:
            chunk = chunk.replace(b"\\\\", b"").replace(b'\\"', b"")
        escaping = b"\\" * chunk.endswith(b"\\")
        marks = np.frombuffer(chunk.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
        is_quote = marks == _QUOTE
        if quoted or is_quote.any():
            marks = marks[(np.logical_xor.accumulate(is_quote) == quoted) & ~is_quote]
            quoted ^= bool(np.count_nonzero(is_quote) % 2)
        if len(marks):
            yield marks


def _longest_list(commas: list[int], depths: NDArray[np.int32], is_comma: NDArray[np.bool_]) -> int:
    """The most items in a container that was open before this piece. It updates ``commas``."""
    longest = 0
    for index in range(len(commas)):
        own, closed = is_comma & (depths == index + 1), depths <= index
        first, last = int(closed.argmax()), len(closed) - int(closed[::-1].argmax())
        commas[index] += int(np.count_nonzero(own[:first] if closed[first] else own))
        longest = max(longest, commas[index] + 1)
        if closed[first]:
            commas[index] = int(np.count_nonzero(own[last:]))
    return longest


def count_records(data: bytes, start: int, delimiter: str) -> int:
    """The records of delimited text that hold a value. A line feed in quotes does not end one."""
    records = quotes = 0
    while start < len(data):
        end = data.find(b"\n", start + _CHUNK) + 1 or len(data)
        lines = data[start:end].translate(None, b" \t" + delimiter.encode()).replace(b'""', b"")
        marks = np.frombuffer(lines + b"\n", np.uint8)
        ends = np.flatnonzero(marks == _NEWLINE)
        ends = ends[np.diff(ends, prepend=-1) > 1]
        opened = np.flatnonzero(marks == _QUOTE)
        records += int(np.count_nonzero((quotes + np.searchsorted(opened, ends)) % 2 == 0))
        start, quotes = end, quotes + len(opened)
    return records
