"""Lining up the columns of several tables by name."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from eotcore.options import column_name
from eotcore.tables.messages import fault
from eotcore.tables.table import Table
from eotcore.tables.text import clean
from eotcore.wording import count, listing, quote

_ELEMENT = re.compile(r"(.*?)(?:\[\d+\])+", re.S)
_INDEX = re.compile(r"|unnamed: \d+(?:\.\d+)?|__index_level_\d+__")


def fold(name: str) -> str:
    """The form in which names that differ only by case or padding are equal."""
    return " ".join(clean(name).casefold().split())


def is_frame_index(name: str) -> bool:
    """Whether this is a name under which pandas or R saves its row labels."""
    return _INDEX.fullmatch(fold(name)) is not None


class Header:
    """Finds a table's columns by name: exactly, else ignoring case and padding."""

    def __init__(self, table: Table, sample: str | None) -> None:
        self.names = table.names
        self.sample = sample
        self._folded: dict[str, list[int]] = {}
        self._vectors: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            self._folded.setdefault(fold(name), []).append(index)
            if element := _ELEMENT.fullmatch(name):
                self._vectors.setdefault(fold(element[1]), []).append(index)

    def find(self, name: str) -> int | None:
        alike = self._folded.get(fold(name), [])
        if len(alike) > 1:
            alike = [index for index in alike if self.names[index] == clean(name)] or alike
        if len(alike) > 1:
            raise fault(
                "duplicate_column",
                f"{len(alike)} columns have this name. Rename them, or `ignore` them.",
                sample=self.sample,
                column=name,
            )
        return alike[0] if alike else None

    def expand(self, name: str) -> list[int]:
        """The column of this name, or all of "name[0]", "name[1]" … or of "name.a", "name.b" …"""
        index = self.find(name)
        if index is not None:
            return [index]
        prefix = fold(name) + "."
        return self._vectors.get(fold(name)) or [
            i for key, found in self._folded.items() if key.startswith(prefix) for i in found
        ]

    def matching(self, name: str) -> list[int]:
        """As :meth:`expand`, but all the columns that share a name."""
        alike = self._folded.get(fold(name), [])
        return [i for i in alike if self.names[i] == clean(name)] or alike or self.expand(name)

    def require(self, name: str, option: str) -> list[int]:
        """As :meth:`expand`, for a name that the caller gave in ``option``."""
        found = self.expand(name)
        if not found:
            raise fault(
                "unknown_column",
                f"`{option}` names it, but there is no such column. "
                f"The columns are {listing(self.names, 30)}.",
                sample=self.sample,
                column=name,
                option=option,
            )
        return found


def named_in(headers: Sequence[Header], names: Sequence[str], option: str) -> list[set[int]]:
    """Each table's columns that an option names. Every name must be in some table."""
    for name in names:
        if not any(header.matching(name) for header in headers):
            headers[0].require(name, option)
    return [{index for name in names for index in header.matching(name)} for header in headers]


def name_columns(table: Table, columns: Sequence[str], sample: str | None = None) -> Table:
    """Name an unnamed table's columns, unless ``columns`` selects among their default names."""
    if set(map(fold, columns)) <= set(map(fold, table.names)):
        return table
    if len(columns) != len(table.columns):
        raise fault(
            "column_mismatch",
            f"its rows have {count(len(table.columns), 'unnamed value')} and `columns` has "
            f"{count(len(columns), 'name')}. Give one name for each, or select among "
            f"{listing(table.names, 4)}.",
            sample=sample,
            option="columns",
        )
    return table.renamed([clean(name) for name in columns])


def selection(given: Iterable[Any]) -> list[str]:
    """The names in ``columns``, checked."""
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    columns = [column_name(label) for label in given] if listed else []
    if not listed or not all(isinstance(name, str) for name in columns):
        raise fault("invalid_option", "`columns` must be a list of names.", option="columns")
    if not columns:
        problem = "`columns` is empty. Name a column, or leave `columns` out to test them all."
        raise fault("invalid_option", problem, option="columns")
    seen: set[str] = set()
    for name in map(clean, columns):
        if name in seen:
            problem = "`columns` has this name twice. Give it once."
            raise fault("duplicate_column", problem, column=name, option="columns")
        seen.add(name)
    return columns


def share_names(
    tables: Sequence[Table], samples: Sequence[str], columns: Sequence[str] | None
) -> list[Table]:
    """Name each unnamed table's columns: from ``columns``, else as those of the other tables."""
    model = next((i for i, table in enumerate(tables) if table.named), 0)
    names = tables[model].names
    shared = []
    for table, sample in zip(tables, samples, strict=True):
        width = len(table.columns)
        if table.named:
            pass
        elif columns is not None and (len(columns) == width or len(names) != width):
            table = name_columns(table, columns, sample)
        elif len(names) != width:
            raise fault(
                "column_mismatch",
                f"it has {count(width, 'column')} and sample {quote(samples[model])} has "
                f"{len(names):,}. Give every sample the same columns.",
                sample=sample,
            )
        elif tables[model].named or table.names != names:
            table = table.renamed(names)
        elif columns is not None:
            table = name_columns(table, columns, sample)
        shared.append(table)
    return shared


def align(
    headers: Sequence[Header], columns: Sequence[str] | None, ignore: Sequence[str]
) -> tuple[list[tuple[int, ...]], list[str]]:
    """Each selected column's index in every table, and the frame indexes left aside."""
    indexes: list[str] = []
    chosen: list[list[int]] = []
    for header, ignored in zip(headers, named_in(headers, ignore, "ignore"), strict=True):
        if columns is None:
            kept = [(i, name) for i, name in enumerate(header.names) if i not in ignored]
            indexes += [name for _, name in kept if is_frame_index(name)]
            chosen.append([i for i, name in kept if not is_frame_index(name)])
        else:
            found = (i for name in columns for i in header.require(name, "columns"))
            chosen.append([i for i in dict.fromkeys(found) if i not in ignored])
    first = headers[0]
    names = [first.names[i] for i in chosen[0]]
    places = []
    for header, own in zip(headers, chosen, strict=True):
        matches = [header.find(name) for name in names]
        matched: dict[int, str] = {}
        for name, index in zip(names, matches, strict=True):
            # "x" and "X" in the first table must not both claim this table's "x".
            if index is not None and (index not in matched or header.names[index] == name):
                matched[index] = name
        claimed = set(matched.values())
        absent = [name for name in names if name not in claimed]
        extra = [header.names[i] for i in own if i not in matched]
        if absent or extra:
            raise _mismatch(first, header, absent, extra)
        places.append([index for index in matches if index is not None])
    return list(zip(*places, strict=True)), list(dict.fromkeys(indexes))


def _mismatch(first: Header, other: Header, absent: list[str], extra: list[str]) -> Exception:
    sides = [(first, absent), (other, extra)]
    only = "; ".join(f"only {quote(h.sample or '')} has {listing(n)}" for h, n in sides if n)
    error = fault(
        "column_mismatch",
        f"the samples have different columns: {only}. "
        "Make the names agree, leave these out with `ignore`, or list those to test in `columns`.",
    )
    error.sample = first.sample if absent else other.sample
    error.column = (absent or extra)[0]
    return error
