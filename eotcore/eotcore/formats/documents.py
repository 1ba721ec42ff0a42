"""Values to documents, and documents of any format to today's values."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TypeVar, Union, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from eotcore.formats import hints
from eotcore.formats.version import FORMAT_VERSION, FormatError, check_readable

T = TypeVar("T")
ArrayAt = Callable[[Mapping[str, Any]], NDArray[Any]]


class Old(dict[str, Any]):
    """A record's fields in the format before a migration's. Arrays are read-only NumPy arrays."""

    def __init__(self, fields: Mapping[str, Any], reader: "_Reader") -> None:
        super().__init__(fields)
        self._reader = reader

    def read(self, item: Any, kind: type[T]) -> T:
        """A part of this document as today's ``kind``, with its own migrations run."""
        return cast(T, self._reader.read(item, kind))


Migration = Callable[[Old], Mapping[str, Any]]
_MIGRATIONS: dict[tuple[int, type], list[Migration]] = {}


def migration(version: int, kind: type) -> Callable[[Migration], Migration]:
    """Register how ``kind``, a dataclass or model, and its subclasses changed in ``version``.

    The function takes the old fields and returns the new ones. It runs wherever the type
    appears, outer records first. Pass a nested record on as it is, to any field, and it is
    migrated in its turn; :meth:`Old.read` looks into one. Make a new one as today's object::

        @migration(2, Scale)
        def _scale_gained_weights(old: Old) -> dict[str, Any]:
            return {**old, "weights": np.ones(len(old["centre"]))}
    """
    if not 1 < version <= FORMAT_VERSION:
        raise ValueError(f"a migration leads to a format from 2 to {FORMAT_VERSION}")

    def register(function: Migration) -> Migration:
        _MIGRATIONS.setdefault((version, kind), []).append(function)
        return function

    return register


def to_document(value: Any, note_array: Callable[[NDArray[Any]], Any]) -> Any:
    """The JSON form of a value, with what ``note_array`` returns in place of each array."""

    def write(item: Any, tagged: bool) -> Any:
        if isinstance(item, np.ndarray):
            return note_array(item)
        kind: type = type(item)
        if hints.is_record(kind):
            tag = {hints.TAG: kind.__name__} if tagged else {}
            if isinstance(item, BaseModel):
                return tag | item.model_dump(mode="json")
            choices = hints.tagged_fields(kind)
            names = (field.name for field in dataclasses.fields(item))
            return tag | {name: write(getattr(item, name), name in choices) for name in names}
        if isinstance(item, dict):
            return {key: write(entry, tagged) for key, entry in item.items()}
        if isinstance(item, tuple | list):
            return [entry if type(entry) is str else write(entry, tagged) for entry in item]
        return item.item() if isinstance(item, np.generic) else item

    return write(value, False)


def from_document(document: Any, kind: type[T], version: int, array_at: ArrayAt | None = None) -> T:
    """Today's ``kind`` from a document of format ``version``. Raises :class:`FormatError`."""
    check_readable(version)
    try:
        return cast(T, _Reader(version, array_at).read(document, kind))
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        name = getattr(kind, "__name__", kind)
        raise FormatError(f"the data is damaged, or is no {name}: {error}") from error


def with_arrays(item: Any, array_at: ArrayAt | None) -> Any:
    """A copy of a document in which each array stands in place of its note."""
    if array_at and hints.is_array_entry(item):
        return array_at(item)
    if isinstance(item, dict):
        return {key: with_arrays(entry, array_at) for key, entry in item.items()}
    return [with_arrays(entry, array_at) for entry in item] if isinstance(item, list) else item


@dataclass(frozen=True)
class _Reader:
    version: int
    array_at: ArrayAt | None

    def read(self, item: Any, hint: Any) -> Any:
        if not isinstance(item, dict | list | tuple):
            return item  # A plain value, or one that a migration has made.
        kind, arguments = hints.bare(hint)
        if kind is Union:
            return self.read(item, hints.member_for(item, arguments))
        if kind is np.ndarray:
            return with_arrays(item, self.array_at)
        if kind in (tuple, list):
            if arguments == (str, ...):  # A column's levels, which may be many.
                return kind(item)
            fixed = kind is tuple and len(arguments) > 1 and arguments[1] is not ...
            each = arguments if fixed else repeat(arguments[0] if arguments else Any)
            return kind(map(self.read, item, each))
        if kind is dict and arguments:
            return {key: self.read(entry, arguments[1]) for key, entry in dict(item).items()}
        if hints.is_record(kind):
            return self._record(cast(dict[str, Any], item), kind)
        if isinstance(item, dict) and hints.TAG in item:
            raise ValueError(f"it holds a {item[hints.TAG]}, which this release does not know")
        return item

    def _record(self, document: dict[str, Any], kind: type) -> Any:
        fields: Mapping[str, Any] = {k: v for k, v in document.items() if k != hints.TAG}
        for version in range(self.version + 1, FORMAT_VERSION + 1):
            for base in reversed(kind.__mro__):
                for migrate in _MIGRATIONS.get((version, base), ()):
                    fields = migrate(Old(with_arrays(dict(fields), self.array_at), self))
        if self.version < FORMAT_VERSION or not issubclass(kind, BaseModel):
            known = hints.field_hints(kind)
            fields = {name: self.read(entry, known.get(name)) for name, entry in fields.items()}
        return kind.model_validate(fields) if issubclass(kind, BaseModel) else kind(**fields)
