"""The tests that a manifest lists."""

import argparse
import csv
import difflib
import io
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from eot_cli import files
from eot_cli.arguments import SETTING_NAMES, Recipe, as_list
from eot_cli.sources import sample_names
from eotcore import InputError

FIELDS = ("name", "first", "second", "files", "names", *SETTING_NAMES)
_SYNONYMS = {"label": "name", "file": "first", "reference": "first", "current": "second"}
_EITHER = ({"epsilon", "epsilon_scale"}, {"group_by", "null_model"})


@dataclass(frozen=True)
class Test:
    paths: list[Path]
    names: list[str]
    recipe: Recipe


@dataclass(frozen=True)
class Entry:
    """One row of a manifest: a test, or what is wrong with it."""

    name: str
    test: Test | InputError


def read_manifest(path: Path, defaults: Mapping[str, Any]) -> list[Entry]:
    """Paths are relative to the manifest. A fault in one row spoils that entry alone."""
    data = files.read_bytes(path)
    with files.blaming(path):
        text = _decode(data)
        rows = _json_rows(text) if text.lstrip().startswith(("{", "[")) else _csv_rows(text)
        if not rows:
            raise InputError("It lists no tests.")
    return [_entry(number, row, path.parent, defaults) for number, row in enumerate(rows, 1)]


def _decode(data: bytes) -> str:
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        match = from_bytes(data, cp_isolation=["utf_16", "cp1252"]).best()
    if match is None:
        raise InputError("It is not text. Save it as CSV, JSON or JSON Lines, in UTF-8.")
    return str(match)


def _json_rows(text: str) -> list[Any]:
    """A list, ``{"tests": [...]}``, or one object after another."""
    decoder, values, rest = json.JSONDecoder(), [], text.lstrip()
    try:
        while rest:
            value, end = decoder.raw_decode(text, len(text) - len(rest))
            values.append(value)
            rest = text[end:].lstrip()
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid JSON: {error}.") from None
    if len(values) > 1:
        return values
    (whole,) = values
    if isinstance(whole, dict) and isinstance(whole.get("tests"), list):
        if others := sorted(set(whole) - {"tests"}):
            raise InputError(f'Only "tests" can be at its top; give {others[0]!r} as a flag.')
        whole = whole["tests"]
    return whole if isinstance(whole, list) else [whole]


def _csv_rows(text: str) -> list[Any]:
    heading = text.lstrip().partition("\n")[0]
    reader = csv.reader(
        io.StringIO(text, newline=None),
        delimiter=max(",;\t", key=heading.count),
        skipinitialspace=True,
        strict=True,
    )
    try:
        lines = [[cell.strip() for cell in line] for line in reader if "".join(line).strip()]
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} is not valid CSV: {error}.") from None
    header = [_field(name) if name else "" for name in lines[0]] if lines else []
    for name in filter(None, header):
        if header.count(name) > 1:
            raise InputError(f"Its header has {name!r} twice.")
    rows: list[Any] = []
    for line in lines[1:]:
        row = {name: cell for name, cell in zip(header, line, strict=False) if name and cell}
        stray = sum(map(bool, line)) > len(row)
        rows.append(_Overlong(row) if stray else row)
    return rows


class _Overlong(dict[str, Any]):
    """A CSV row with a cell that is under no heading."""


def _field(name: str) -> str:
    field = name.strip().lower().replace("-", "_").replace(" ", "_")
    field = _SYNONYMS.get(field, field)
    if field not in FIELDS:
        close = difflib.get_close_matches(field, FIELDS, n=1, cutoff=0.7)
        remedy = (
            f"Did you mean {close[0]!r}?"
            if close
            else "A test has name, first and second (or files), and any flag of eot compare that "
            "sets up the test or reads a file."
        )
        raise InputError(f"{name!r} is not a field of a test. {remedy}", code="unknown_field")
    return field


def _entry(number: int, row: Any, folder: Path, defaults: Mapping[str, Any]) -> Entry:
    if not isinstance(row, dict):
        problem = 'A test is an object, such as {"files": ["a.csv", "b.csv"]}.'
        return Entry(f"test {number}", InputError(problem))
    name = next((str(row[key]) for key in ("name", "label") if row.get(key) is not None), None)
    try:
        test = _test(row, folder, defaults)
    except (InputError, argparse.ArgumentTypeError) as error:
        fault = error if isinstance(error, InputError) else InputError(f"{error}.")
        return Entry(name or f"test {number}", fault)
    grouped = f" by {test.recipe.group_by}" if test.recipe.group_by else ""
    return Entry(name or " vs ".join(test.names) + grouped, test)


def _test(row: dict[str, Any], folder: Path, defaults: Mapping[str, Any]) -> Test:
    if isinstance(row, _Overlong):
        raise InputError('The row has more cells than the header. Put a list in quotes: "a,b".')
    given = {_field(key): value for key, value in _flatten(row).items() if value is not None}
    listed = as_list([given[key] for key in ("first", "second") if key in given]) or []
    listed += as_list(given.get("files")) or []
    if not listed:
        raise InputError("It names no file. Give first and second, or files.")
    names = as_list(given.get("names")) or sample_names(listed)
    if len(names) != len(listed):
        raise InputError(f"names needs one name for each of the {len(listed)} files.")
    model = given.get("null_model")
    if isinstance(model, str) and not model.lstrip().startswith("{"):
        given["null_model"] = str(folder / model)
    # A row that sets one of two alternatives overrides a flag that sets the other.
    overridden = {name for pair in _EITHER if pair & set(given) for name in pair}
    inherited = {name: value for name, value in defaults.items() if name not in overridden}
    paths = [folder / os.path.expanduser(path) for path in listed]
    return Test(paths, names, Recipe.parse(inherited | given))


def _flatten(row: Mapping[str, Any]) -> dict[str, Any]:
    """Accept options in the API's nested form too."""
    flat: dict[str, Any] = {}
    for key, value in row.items():
        if isinstance(value, dict) and key != "null_model":
            prefix = "" if key == "options" else f"{key}_"
            flat |= {prefix + inner: item for inner, item in _flatten(value).items()}
        else:
            flat[key] = value
    return flat
