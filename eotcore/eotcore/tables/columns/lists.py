"""Cells that hold lists, which unlike vectors do not line up as columns."""

import re

import numpy as np

from eotcore.tables.table import Cells

_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'""")
_TOKEN = re.compile(r"[\[({]|[\])}]|[^\s,;\[\](){}]+")


def list_lengths(cells: Cells) -> Cells | None:
    """The number of items in each cell, if every one is a list such as "[3, 5]" or "[3 5]"."""
    levels = cells.levels or ()
    if cells.type != "text" or not all(x[0] == "[" and x[-1] == "]" for x in levels):
        return None
    lengths = [_length(level) for level in levels]
    return Cells(f"{cells.name} (length)", "numeric", cells.lookup(lengths, np.nan))


def _length(text: str) -> int:
    items = depth = 0
    for token in _TOKEN.findall(_QUOTED.sub("x", text[1:-1])):
        if token in "])}":
            depth -= 1
        else:
            items += depth == 0
            depth += token in "[({"
    return items
