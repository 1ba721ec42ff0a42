"""What a type annotation says about a document."""

import dataclasses
import types
from functools import cache
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel

TAG = "$type"
"""The key that names a record's class, where its field allows several."""


def bare(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    """The class or special form behind aliases and ``Annotated``, and its arguments."""
    hint = getattr(hint, "__value__", hint)
    origin, arguments = get_origin(hint) or hint, get_args(hint)
    if origin is Annotated:
        return bare(arguments[0])
    if getattr(origin, "__name__", "") == "NDArray":
        return np.ndarray, ()
    return (Union if origin is types.UnionType else origin), arguments


def is_record(kind: Any) -> bool:
    return isinstance(kind, type) and (
        dataclasses.is_dataclass(kind) or issubclass(kind, BaseModel)
    )


def is_array_entry(item: Any) -> bool:
    """Whether this is the note that stands for an array in packed bytes."""
    return (
        isinstance(item, dict)
        and item.keys() == {"dtype", "shape", "offset"}
        and isinstance(item["offset"], int)
    )


@cache
def field_hints(kind: type) -> dict[str, Any]:
    if issubclass(kind, BaseModel):
        return {name: field.annotation for name, field in kind.model_fields.items()}
    return get_type_hints(kind)


@cache
def tagged_fields(kind: type) -> frozenset[str]:
    """The fields whose annotation, at some depth, leaves a choice of records."""
    return frozenset(name for name, hint in field_hints(kind).items() if _leaves_choice(hint))


def _leaves_choice(hint: Any) -> bool:
    origin, arguments = bare(hint)
    if origin is Union and sum(is_record(bare(member)[0]) for member in arguments) > 1:
        return True
    return any(map(_leaves_choice, arguments))


def member_for(item: Any, members: tuple[Any, ...]) -> Any:
    """The first member of a union that the item can be.

    A record written before its field became a union has no tag, so list its class first.
    """
    return next((member for member in members if _can_be(item, member)), Any)


def _can_be(item: Any, hint: Any) -> bool:
    kind, arguments = bare(hint)
    if kind is Union:
        return any(_can_be(item, member) for member in arguments)
    if isinstance(item, list | tuple):
        return kind in (list, tuple)
    if not isinstance(item, dict):
        return False
    if is_array_entry(item):
        return kind is np.ndarray
    if not is_record(kind):
        return kind is dict and TAG not in item
    if TAG in item:
        return bool(item[TAG] == kind.__name__)
    literals = ((name, *bare(hint)) for name, hint in field_hints(kind).items() if name in item)
    return all(item[name] in values for name, form, values in literals if form is Literal)
