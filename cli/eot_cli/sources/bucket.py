"""The objects under an s3:// prefix."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from functools import partial
from typing import IO, Any

from obstore.exceptions import BaseError
from obstore.store import S3Store

from eot_cli.files import room_on_disk
from eot_cli.sources.listing import Listing, Member, before_wildcard, tables_among
from eot_services.files import locate, s3
from eot_services.files.location import BucketAddress
from eotcore import InputError

_RANGE_BYTES = 2**24  # A request has a time limit, so a large object takes several.
_FORM = (
    "Write it as s3://[key:secret@]bucket/prefix, with the optional parameters "
    "?endpoint=https://host[:port] and region=name. Percent-encode the secret."
)


def list_bucket(url: str) -> Listing | Member:
    """The objects under a prefix or that match a glob, or the one object that the URL names."""
    address, _, parameters = url.partition("://")[2].partition("?")
    bucket, _, pattern = address.partition("/")
    store = _connect(f"s3://{bucket}?{parameters}")
    parts = tuple(filter(None, pattern.split("/")))
    globbed = "*" in pattern or "[" in pattern
    root = before_wildcard(parts) if globbed else parts
    with _reachable():
        found = [entry for page in store.list("/".join(root) or None) for entry in page]
        if not found and parts and not globbed:
            with suppress(FileNotFoundError):
                return Member(parts[-1], partial(_fetched, store, store.head("/".join(parts))))
    members = []
    for entry in found:
        below = entry["path"].split("/")[len(root) :]
        # An object without bytes may be the mark of a folder.
        if entry["size"] and _matches(below, parts[len(root) :]):
            members.append(Member("/".join(below), partial(_fetched, store, entry)))
    return tables_among(members)


def _matches(parts: list[str], pattern: tuple[str, ...]) -> bool:
    """Whether a path, or a folder that it is in, matches a glob."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])


def _connect(url: str) -> S3Store:
    try:
        address = locate(url)
    except ValueError:
        raise InputError(_FORM) from None
    assert isinstance(address, BucketAddress)
    try:
        return s3.connect(address)
    except ValueError as error:
        raise InputError(str(error)) from None
    except BaseError:
        raise InputError("An AWS_ variable has a value that is not valid.") from None


@contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except (BaseError, OSError) as error:
        raise InputError(
            f"The bucket cannot be read ({s3.cause_of(error)}). Check its name, region, endpoint "
            "and credentials, and that nothing is writing there.",
            code="unreadable_file",
        ) from None


@contextmanager
def _fetched(store: S3Store, entry: Any) -> Iterator[IO[bytes]]:
    """A copy on disk of the version that was listed."""
    with room_on_disk():
        file = tempfile.TemporaryFile()  # noqa: SIM115
    with file:
        for start in range(0, entry["size"], _RANGE_BYTES):
            part: Any = {"range": (start, min(start + _RANGE_BYTES, entry["size"]))}
            with _reachable():
                data = store.get(entry["path"], options=part | {"if_match": entry["e_tag"]}).bytes()
            with room_on_disk():
                file.write(data)
                file.flush()
        file.seek(0)
        yield file
