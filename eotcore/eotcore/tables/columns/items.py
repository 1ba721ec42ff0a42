"""Cells that hold several items: lists, maps, and tags with a separator between them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eotcore.tables.columns.base import ORDINARY, Derived, Row
from eotcore.tables.columns.writing import TextTrait
from eotcore.tables.table import Cells
from eotcore.tables.text import level_numbers
from eotcore.wording import count, quote

BRACKETS = "["  # Stands for the separator of lists and maps, which JSON or Python has written.
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|[\[\](){}:]|[^\s,;:\[\](){}]+""")
_ENTRY_FIELDS = ('"key"', '"value"')  # How polars spells each entry of a map.
_MOST_ITEMS = 32  # That each have a trait of their own.
_MOST_KEYS = 8  # Of a map, whose numbers are tested.
_PROBE = 20_000  # The levels that are looked at to fit a trait.


class Items(NamedTuple):
    """What one cell holds."""

    length: int
    words: frozenset[str]
    numbers: tuple[tuple[str, str], ...]  # Each with the word just before it, which is its key.


@lru_cache(maxsize=4)
def items_of(texts: tuple[str, ...], separator: str) -> list[Items]:
    """Return the items of each text. The last few results are kept for the column's next trait.

    >>> items_of(('{"sizes": [3, 5], "colour": "red"}',), BRACKETS)[0].numbers
    (('sizes', '3'), ('sizes', '5'))
    """
    if separator == BRACKETS:
        return [_nested_items(text) for text in texts]
    parts = ([part.strip() for part in text.split(separator) if part.strip()] for text in texts)
    return [Items(len(tags), frozenset(tags), ()) for tags in parts]


def _nested_items(text: str) -> Items:
    tokens = _TOKEN.findall(text[1:-1])
    length = 0
    depth = 0
    words: list[str] = []
    numbers = []
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if token in ("]", ")", "}"):
            depth -= 1
        elif token == ":":
            length -= depth == 0  # A key and its value are one item.
        else:
            length += depth == 0
            if token in ("[", "(", "{"):
                depth += 1
            elif token[0] in "-0123456789" and token[-1].isdigit():
                numbers.append((words[-1] if words else "", token))
            elif not (following == ":" and token in _ENTRY_FIELDS):
                words.append(token.strip("\"'"))
    return Items(length, frozenset(words), tuple(numbers))


def is_list(text: str) -> bool:
    """Return whether text is in square or curly brackets."""
    return text[0] + text[-1] in ("[]", "{}")


@dataclass(frozen=True)
class ItemTrait(TextTrait):
    """Cells that have one item, or with ``other`` any item but the given ones."""

    separator: str
    items: tuple[str, ...]
    other: bool = False
    kind = "levels"
    prior = 0.05
    priority = 2.2

    @property
    def key(self) -> str:
        return f"{self.column}/other_item" if self.other else f"{self.column}/item={self.items[0]}"

    def labels(self, texts: Sequence[str]) -> Sequence[str | None]:
        known = set(self.items)
        found = (_names(items) for items in items_of(tuple(texts), self.separator))
        if self.other:
            return [ORDINARY if names <= known else "yes" for names in found]
        return ["yes" if self.items[0] in names else ORDINARY for names in found]

    def phrase(self, level: str, example: str) -> str:
        if not self.other:
            return f"includes {quote(self.items[0])}"
        rare = _names(items_of((example,), self.separator)[0]) - set(self.items)
        return f"includes a rare item, like {quote(min(rare, default=example))},"


def _names(items: Items) -> frozenset[str]:
    """Return a cell's words, or its numbers if it is a plain list of them."""
    return items.words or frozenset(number for _, number in items.numbers)


def item_traits(cells: Cells, separator: str) -> list[ItemTrait]:
    """Return a trait for each common item, and one for all rare ones if they are in few rows."""
    step = 1 + len(cells.levels or ()) // _PROBE
    counts = cells.counts[::step]
    rows: Counter[str] = Counter()
    found = items_of((cells.levels or ())[::step], separator)
    for items, times in zip(found, counts.tolist(), strict=True):
        rows.update(dict.fromkeys(_names(items), times))
    recurring = sorted((name for name in rows if rows[name] > 2), key=lambda x: (-rows[x], x))
    traits = [ItemTrait(cells.name, separator, (name,)) for name in recurring[:_MOST_ITEMS]]
    if 2 * (len(rows) - len(recurring)) < counts.sum() and len(recurring) <= _PROBE:
        traits.append(ItemTrait(cells.name, separator, tuple(recurring), other=True))
    return traits


def tag_traits(cells: Cells) -> list[ItemTrait]:
    """Return the items' traits if text such as "red, sale" combines a few tags in many ways."""
    texts = (cells.levels or ())[:: 1 + len(cells.levels or ()) // 1000]
    for separator in "|;,":
        if 2 * sum(separator in text for text in texts) < len(texts):
            continue
        found = items_of(texts, separator)
        tags = set().union(*(items.words for items in found))
        if len({items.length for items in found}) > 1 and 1.5 * len(tags) < len(texts):
            return item_traits(cells, separator)
    return []


@dataclass(frozen=True)
class ListLength(Derived):
    """The number of items in a list or a map."""

    title: str = ""  # The name that a monitor of format 2 knows it by, which is the column's.
    subject = "length"
    role = "list"

    @property
    def name(self) -> str:
        return self.title or super().name

    def __call__(self, row: Row) -> Cells:
        cells = row[self.column].values
        lengths = [items.length for items in items_of(cells.levels or (), BRACKETS)]
        return Cells(self.name, "numeric", cells.lookup(lengths, np.nan))


@dataclass(frozen=True)
class ItemMean(Derived):
    """The mean of a list's numbers, or of those under one key of a map."""

    under: str

    @property
    def key(self) -> str:
        return f"{self.column}/mean={self.under}"

    @property
    def name(self) -> str:
        return f"{self.column} (value of {self.under})" if self.under else f"{self.column} (mean)"

    def __call__(self, row: Row) -> Cells:
        cells = row[self.column].values
        means = [self._mean(items) for items in items_of(cells.levels or (), BRACKETS)]
        return Cells(self.name, "numeric", cells.lookup(means, np.nan))

    def _mean(self, items: Items) -> float:
        numbers = level_numbers([number for key, number in items.numbers if key == self.under])
        finite = numbers[np.isfinite(numbers)]
        # Six digits are what a list keeps in every file format, 32-bit floats included.
        return float(f"{finite.mean():.6g}") if len(finite) else np.nan


def item_means(cells: Cells) -> list[ItemMean]:
    """Return a mean for each key that has a number in a tenth of the cells or more."""
    found = items_of((cells.levels or ())[:: 1 + len(cells.levels or ()) // _PROBE], BRACKETS)
    cells_with = Counter(key for items in found for key in {key for key, _ in items.numbers})
    keys = sorted(cells_with, key=lambda key: (-cells_with[key], key))[:_MOST_KEYS]
    return [ItemMean(cells.name, key) for key in keys if 10 * cells_with[key] >= len(found)]


def describe_lengths(lengths: Cells) -> str:
    """Return words such as "varying length (0 to 4)"."""
    low = int(np.nanmin(lengths.values))
    high = int(np.nanmax(lengths.values))
    return f"varying length ({low:,} to {high:,})" if low < high else count(low, "item")
