"""The files that a folder, a glob or an S3 prefix stands for."""

import glob
import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import IO
from urllib.parse import unquote

from eot_cli import files
from eotcore import InputError
from eotcore.tables import natural_key
from eotcore.wording import listing

_WILDCARD = re.compile(r"[*?[]")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_HIDDEN = re.compile(r"[.~]|_[^=]*$|.*\$folder\$$")  # Such as _SUCCESS, _temporary and .x.crc.
_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".psv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".parquet"),
    *(".parq", ".pq", ".arrow", ".arrows", ".feather", ".ipc", ".npy", ".xlsx", ".xlsm", ".xls"),
    *(".ods", ".gz", ".bz2", ".xz", ".zst", ".zip"),
}
_NO_TABLE = re.compile(r"(readme|licen[cs]e|manifest)(\.\w+)?$|.*\.(md|crc|tmp|part|lock)$", re.I)
# These keep deleted rows in their files, and a log that says which files count.
_LOGGED_FORMATS = {
    "Delta Lake": re.compile(r"(^|/)_delta_log/"),
    "Iceberg": re.compile(r"(^|/)metadata/[^/]*\.metadata\.json$"),
    "Hudi": re.compile(r"(^|/)\.hoodie/"),
}


@dataclass(frozen=True)
class Member:
    """One file of many."""

    path: str  # Below the folder, or from a glob's first wildcard on, with / between its parts.
    open: Callable[[], AbstractContextManager[IO[bytes]]]

    @property
    def keys(self) -> dict[str, str | None]:
        """The values of its Hive partition, from folders named like region=north."""
        folders = (folder.partition("=") for folder in self.path.split("/")[:-1])
        return {
            unquote(key): None if value == _HIVE_NULL else unquote(value)
            for key, equals, value in folders
            if key and equals
        }


@dataclass(frozen=True)
class Listing:
    members: list[Member]
    warnings: list[str]


def list_local(location: str) -> Listing | None:
    """None if the location is neither a folder nor a glob."""
    if os.path.isdir(location):
        root, paths = Path(location), list(_walk(location))
    elif _WILDCARD.search(location) and not os.path.lexists(location):
        root = Path(*before_wildcard(PurePath(location).parts))
        matches = glob.glob(location, recursive=True)
        paths = [path for match in matches for path in _walk(match)]
    else:
        return None
    found = {Path(path).relative_to(root).as_posix(): path for path in paths}
    return tables_among([Member(name, partial(files.opened, at)) for name, at in found.items()])


def before_wildcard(parts: tuple[str, ...]) -> tuple[str, ...]:
    return parts[: next(i for i, part in enumerate(parts) if _WILDCARD.search(part))]


def _walk(path: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.", code="unreadable_file")

    if not os.path.isdir(path):
        yield path
        return
    visited = set()
    for folder, inner, names in os.walk(path, onerror=refuse, followlinks=True):
        if os.path.realpath(folder) in visited:  # A link leads back to it.
            inner.clear()
            continue
        visited.add(os.path.realpath(folder))
        inner.sort()
        yield from (os.path.join(folder, name) for name in names)


def tables_among(members: list[Member]) -> Listing:
    """The files that hold rows, in the order of their names."""
    for title, sign in _LOGGED_FORMATS.items():
        if any(sign.search(member.path) for member in members):
            raise InputError(
                f"This is a table of {title}, whose files also hold rows that were deleted. Read "
                "it with a query through DuckDB, or export it.",
                code="unsupported_format",
            )
    visible = [m for m in members if not any(map(_HIDDEN.match, m.path.split("/")))]
    visible.sort(key=lambda member: (natural_key(member.path), member.path))
    known = any(PurePath(member.path).suffix.lower() in _TABLE_SUFFIXES for member in visible)
    others = [member.path for member in visible if _is_no_table(PurePath(member.path), known)]
    left_out = set(others)
    tables = [member for member in visible if member.path not in left_out]
    if not tables:
        raise InputError("There is no file of data there.", code="unreadable_file")
    message = f"Passed over {listing(others)}, as no table is named so."
    return Listing(tables, [message] if others else [])


def _is_no_table(path: PurePath, among_known: bool) -> bool:
    """A file without an extension may be a table, and so may any if none has a usual one."""
    unusual = path.suffix[1:].isalpha() and path.suffix.lower() not in _TABLE_SUFFIXES
    return bool(_NO_TABLE.match(path.name)) or (among_known and unusual)
