"""A profile's measures gained keys, and the classes that take them were renamed."""

from collections import Counter
from typing import Any

from eotcore.formats.documents import Old, migration
from eotcore.formats.hints import TAG
from eotcore.profiles.measures import Measure, Summary, key_of
from eotcore.profiles.numbers import NumericColumn
from eotcore.profiles.summariser import Summariser

_COLUMN_CLASSES = {"Number": "NumericColumn", "Category": "CategoricalColumn"}


def _renamed(old: Old, **names: str) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in old.items()}


@migration(3, NumericColumn)
def _ruler_became_scale(old: Old) -> dict[str, Any]:
    return _renamed(old, ruler="scale")


@migration(3, Summary)
def _particulars_became_wording(old: Old) -> dict[str, Any]:
    return _renamed(old, particulars="wording")


@migration(3, Measure)
def _measure_gained_label(old: Old) -> dict[str, Any]:
    """A summary's own wording has no key. It is found by its place among the profile's measures."""
    label = old["lead"].removesuffix(" is ").removesuffix(" in ").removesuffix(" by ")
    if old.get("key", "").endswith("/pile_up"):
        label = f"the excess of one value of {old['columns'][0]!r}"
    return {"key": "", "label": label} | _renamed(old, lead="prefix", unit="suffix")


@migration(3, Summariser)
def _measures_gained_keys(old: Old) -> dict[str, Any]:
    columns = {column["name"]: column for column in old["columns"]}
    earlier: Counter[tuple[Any, ...]] = Counter()
    measures = []
    for measure in old["measures"]:
        family = (measure["kind"], measure["rising"], *measure["columns"][:1])
        measures.append(measure | {"key": _key(measure, earlier[family], columns)})
        earlier[family] += 1
    return _renamed(old, chart="reference_map") | {
        "columns": [column | {TAG: _COLUMN_CLASSES[column[TAG]]} for column in columns.values()],
        "measures": measures,
    }


def _key(measure: dict[str, Any], turn: int, columns: dict[str, Any]) -> str:
    """Name a measure of format 2. ``turn`` counts those of its kind and column before it."""
    kind = measure["kind"]
    if measure["joint"]:
        return key_of("", "map", kind)
    if kind == "repeats":
        return key_of("", "repeats")
    name = measure["columns"][0]
    match kind, measure["rising"]:
        case "value", False:
            return key_of(name, "level", float(columns[name]["known"][turn]))
        case "levels", False:
            return key_of(name, "level", columns[name]["levels"][turn])
        case "levels", True:
            return key_of(name, ("new", "pile_up")[turn])
        case "extremes", _:
            return key_of(name, ("below", "above")[turn])
        case "precision", _:
            return key_of(name, "step", measure["figures"]["step"])
        case "relation", rising:
            return key_of(name, "relation", turn if rising else "median")
        case "segment", _:
            of_gaps = measure["lead"].startswith(f"where {measure['where']}, the missingness of ")
            return key_of(name, "segment", "missing" if of_gaps else "value", measure["where"])
    aspects = {"shift": "mean", "value": "pile_up", "shape": "new", "missingness": "missing"}
    return key_of(name, aspects.get(kind, kind))
