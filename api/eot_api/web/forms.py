"""From form fields to the API's own requests."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from pydantic import ValidationError
from starlette.datastructures import FormData

from eot_api.schemas import Dataset, MonitorRequest, Sample, TestRequest, WindowRequest, validate
from eot_services.reading import ReadOptions
from eotcore import InputError, parse_options

_EXTENSIONS = re.compile(r"(\.[A-Za-z][A-Za-z0-9]{1,6})?(\.gz)?$")
_LONGEST_QUERY = 3000
_OPTIONS = ("alpha", "tolerance", "min_share", "replicates", "seed", "missing", "block_length")


@dataclass(frozen=True)
class ColumnChoice:
    name: str
    type: str
    absent_from: list[str]


@dataclass(frozen=True)
class ReadField:
    """One of `ReadOptions`, as the upload form shows it."""

    name: str
    help: str
    choices: list[str]


def _read_field(name: str, schema: dict[str, Any]) -> ReadField:
    kinds = [kind for kind in schema.get("anyOf", [schema]) if kind.get("type") != "null"]
    choices = kinds[0].get("enum", ["true", "false"] if kinds[0].get("type") == "boolean" else [])
    description = schema.get("description", "").replace("`", "")
    return ReadField(name, description, choices if len(kinds) == 1 else [])


READ_FIELDS = [
    _read_field(*field) for field in ReadOptions.model_json_schema()["properties"].items()
]


def sample_names(datasets: Sequence[Dataset]) -> list[str]:
    """File names without their extensions, numbered where that leaves two alike."""
    stems = [
        _EXTENSIONS.sub("", dataset.name or "", count=1)[:80] or "file" for dataset in datasets
    ]
    if len(set(stems)) == len(stems):
        return stems
    return [f"{stem} ({place})" for place, stem in enumerate(stems, 1)]


def column_choices(datasets: Sequence[Dataset]) -> list[ColumnChoice]:
    """Every column of any file. Forms refer to them by position, which survives any name."""
    held = [{_folded(column.name) for column in dataset.columns} for dataset in datasets]
    names = sample_names(datasets)
    return [
        ColumnChoice(
            column.name,
            column.type,
            [name for name, has in zip(names, held, strict=True) if key not in has],
        )
        for place, dataset in enumerate(datasets)
        for column in dataset.columns
        for key in [_folded(column.name)]
        if not any(key in earlier for earlier in held[:place])
    ]


def _folded(name: str) -> str:
    return name.strip().casefold()


def _filled(form: FormData, names: Sequence[str]) -> dict[str, Any]:
    return {name: text for name in names if (text := str(form.get(name, "")).strip())}


def read_options(form: FormData) -> ReadOptions:
    try:
        return ReadOptions.model_validate(_filled(form, list(ReadOptions.model_fields)))
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f" {part!r}" for part in first["loc"][:1])
        reason = first["msg"].removeprefix("Value error, ")
        raise InputError(f"Reading option{place}: {reason}.", code="invalid_option") from None


def as_query(form: FormData) -> str:
    """The form's choices, to append to a URL so that a second try starts from them."""
    query = "".join(f"&{urlencode([field])}" for field in form.multi_items() if field[1])
    return query if len(query) <= _LONGEST_QUERY else ""


def comparison(datasets: Sequence[Dataset], form: FormData) -> TestRequest:
    """The test that the form asks for; with an empty form, the default test."""
    choices = {str(place): c.name for place, c in enumerate(column_choices(datasets))}
    names = sample_names(datasets)
    group_by = choices.get(str(form.get("group_by"))) if len(datasets) == 1 else None
    if len(datasets) == 1 and group_by is None:
        raise InputError("Choose the column whose values split the rows into groups.")
    ticked = set(map(str, form.getlist("column")))
    columns = [name for place, name in choices.items() if place in ticked and name != group_by]
    if ticked and not columns:
        raise InputError("Tick a column other than the group column, or tick none to test all.")
    label = " against ".join(names) if group_by is None else f"{names[0]} by {group_by}"
    return TestRequest(
        samples=[Sample(name=name, dataset=d.id) for name, d in zip(names, datasets, strict=True)],
        columns=columns or None,
        group_by=group_by,
        options=parse_options(_filled(form, _OPTIONS)),
        label=label[:200],
    )


def monitor(dataset: Dataset, form: FormData) -> MonitorRequest:
    names = {str(place): column.name for place, column in enumerate(dataset.columns)}
    ticked = set(map(str, form.getlist("column")))
    window_by = names.get(str(form.get("window_by")))
    learning = ["feed", "period", "memory", "grace_seconds"]
    # The form comes with a period filled in, which means nothing once no column is chosen.
    fields = ["name", "on_schema_change", *(learning if window_by else ["feed"])]
    given = {
        "reference": {"dataset": dataset.id},
        "name": sample_names([dataset])[0],
        "window_by": window_by,
        "columns": [name for place, name in names.items() if place in ticked] or None,
        "options": _filled(form, ["time_zone"]),
        "alarm": _filled(form, ["alpha", "consecutive"]),
    }
    return validate(MonitorRequest, given | _filled(form, fields))


def window(dataset: Dataset | None, form: FormData) -> WindowRequest:
    """Without a dataset, the window has no rows."""
    given: dict[str, Any] = {"rows": []}
    if dataset is not None:
        given = {"dataset": dataset.id, "label": sample_names([dataset])[0]}
    return validate(WindowRequest, given | _filled(form, ["label", "time"]))
