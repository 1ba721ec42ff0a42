"""Flags derived from pydantic models, so that a new option needs no change here."""

import argparse
import csv
import math
from collections.abc import Iterator, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo


def split_list(text: str) -> list[str]:
    """Comma-separated values; one that holds a comma goes in double quotes."""
    try:
        return next(csv.reader([text], skipinitialspace=True, strict=True), [])
    except csv.Error:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a comma-separated list; check its double quotes"
        ) from None


def add_flags(parser: argparse.ArgumentParser, model: type[BaseModel], title: str) -> None:
    """Add one flag a field: ``--block-length``, and ``--stability-sizes`` for a nested one."""
    group = parser.add_argument_group(title)
    for path, field in _fields(model):
        kinds = _alternatives(field.annotation)
        how: dict[str, Any]
        if kinds == [bool]:
            how = {"action": argparse.BooleanOptionalAction}
        elif _item_type(field.annotation) is not None:
            choices = _metavar(_item_type(field.annotation))
            how = {"action": "extend", "type": split_list, "metavar": f"{choices},..."}
        else:
            how = {"metavar": _metavar(field.annotation)}
        group.add_argument(
            flag_name(*path), dest=_dest(model, path), default=None, help=_help(field), **how
        )


def given(args: argparse.Namespace, model: type[BaseModel]) -> dict[str, Any]:
    """The model's fields that were given as flags, under their flat names."""
    values = {"_".join(path): getattr(args, _dest(model, path)) for path, _ in _fields(model)}
    return {name: value for name, value in values.items() if value is not None}


def flat_names(model: type[BaseModel]) -> list[str]:
    """The names that flags and manifests use: ``block_length``, ``stability_sizes``."""
    return ["_".join(path) for path, _ in _fields(model)]


def nest(flat: Mapping[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """The model's share of flat values, typed or as text, ready for it to validate."""
    values: dict[str, Any] = {}
    for path, field in _fields(model):
        value = flat.get("_".join(path))
        if value is None:
            continue
        item_type = _item_type(field.annotation)
        if item_type is not None and isinstance(value, str):
            value = split_list(value)
        if isinstance(value, list) and float in _alternatives(item_type):
            value = [_number_or_text(item) if isinstance(item, str) else item for item in value]
        place = values
        for parent in path[:-1]:
            place = place.setdefault(parent, {})
        place[path[-1]] = value
    return values


def flag_name(*path: str) -> str:
    return "--" + "-".join(path).replace("_", "-")


def _dest(model: type[BaseModel], path: tuple[str, ...]) -> str:
    return ".".join((model.__name__, *path))


def _fields(model: type[BaseModel]) -> Iterator[tuple[tuple[str, ...], FieldInfo]]:
    for name, field in model.model_fields.items():
        kind = _alternatives(field.annotation)[0]
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from (((name, *path), inner) for path, inner in _fields(kind))
        else:
            yield (name,), field


def _alternatives(annotation: Any) -> list[Any]:
    """The members of a union, without ``None`` and without constraints."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _alternatives(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [kind for member in get_args(annotation) for kind in _alternatives(member)]
    return [] if annotation is NoneType else [annotation]


def _item_type(annotation: Any) -> Any:
    """What a sequence holds; None for anything else."""
    kind = _alternatives(annotation)[0]
    return get_args(kind)[0] if get_origin(kind) in (tuple, list) else None


def _metavar(annotation: Any) -> str:
    words = [
        "|".join(map(str, get_args(kind)))
        if get_origin(kind) is Literal
        else {int: "N", float: "X"}.get(kind, "TEXT")
        for kind in _alternatives(annotation)
    ]
    text = "|".join(words)
    return f"{{{text}}}" if "|" in text else text


def _help(field: FieldInfo) -> str:
    text = (field.description or "").replace("`", "")
    if not field.is_required() and field.default not in (None, ()):
        text += f" Default: {field.default}."
    return text.replace("%", "%%")


def _number_or_text(text: str) -> float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text
