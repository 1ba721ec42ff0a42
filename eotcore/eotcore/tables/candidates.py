"""From the pooled columns to those that are tested, each as numbers or as categories."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.options import Derived
from eotcore.result import Notice
from eotcore.tables.columns.derived import derive
from eotcore.tables.columns.identifiers import (
    Label,
    epoch_seconds,
    holds_codes,
    label_kind,
    replaced_values,
)
from eotcore.tables.columns.lists import list_lengths
from eotcore.tables.columns.mixed import check_text
from eotcore.tables.encoding.features import MAX_LEVEL_FEATURES
from eotcore.tables.messages import fault
from eotcore.tables.pooling import as_seconds
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells
from eotcore.tables.text import as_levels
from eotcore.wording import count, listing, quote


@dataclass(eq=False)
class Candidate:
    """A column on its way into the test."""

    cells: Cells  # pooled
    categorical: bool = False  # by the option, which also keeps it from being left out
    declared: bool = False  # categorical by a frame's own type
    derived: bool = False  # made here from another column, to be tested as it is
    label: Label | None = None  # If set, at most its missingness is tested.
    place: tuple[int, ...] = ()  # its index in each table, if it comes from one column


def without_empty(candidates: list[Candidate], notices: list[Notice]) -> list[Candidate]:
    empty = dict.fromkeys(c for c in candidates if c.cells.missing.all())
    if empty:
        notices.append(empty_columns([candidate.cells.name for candidate in empty]))
    return [candidate for candidate in candidates if candidate not in empty]


def empty_columns(names: Sequence[str]) -> Notice:
    message = f"Left out as empty in every sample: {listing(names, 50)}."
    return Notice(code="empty_columns", message=message)


def with_derived_times(
    candidates: list[Candidate], wanted: Sequence[Derived], samples: Samples
) -> list[Candidate]:
    """With what is derived from timestamps in their place."""
    stamps: dict[Candidate, Cells] = {}
    for candidate in (c for c in candidates if not c.categorical):
        cells = candidate.cells
        if cells.type == "timestamp":
            stamps[candidate] = as_seconds(cells, samples)
        elif cells.type == "numeric" and (seconds := epoch_seconds(cells)) is not None:
            stamps[candidate] = replace(cells, values=seconds)
    found = derive(list(stamps.values()), wanted)
    if not found:
        names = listing([stamp.name for stamp in stamps.values()]) or "none"
        raise fault(
            "invalid_option",
            "`derive` has nothing to work on: a time of day needs a clock time, a weekday a date "
            f"and a span two timestamps, and the timestamps are: {names}.",
            option="derive",
        )
    sources = list(stamps)
    made: dict[Candidate, list[Candidate]] = {sources[k]: [] for d in found for k in d.sources}
    for derivation in found:
        made[sources[derivation.sources[-1]]].append(Candidate(derivation.cells, derived=True))
    return [new for candidate in candidates for new in made.get(candidate, [candidate])]


def find_labels(candidates: list[Candidate], samples: Samples, *, named: bool) -> None:
    """Mark ids and their like."""
    for candidate in candidates:
        if not candidate.categorical and not candidate.derived:
            candidate.label = label_kind(candidate.cells, samples, named=named)
    if all(candidate.label for candidate in candidates):
        for candidate in candidates:  # With nothing else to test, 1, 2, 3 … is the data.
            if candidate.label == "a row counter":
                candidate.label = None


def with_list_lengths(candidates: list[Candidate], notices: list[Notice]) -> list[Candidate]:
    """With the lengths of lists too varied to test as categories; alone, if each is unique."""
    found = []
    for candidate in candidates:
        cells = candidate.cells
        varied = candidate.label or len(cells.levels or ()) > MAX_LEVEL_FEATURES
        lengths = list_lengths(cells) if varied and not candidate.categorical else None
        if lengths is None or not candidate.label:
            found.append(candidate)
        if lengths is not None:
            found.append(Candidate(lengths, derived=True, place=candidate.place))
            low, high = int(np.nanmin(lengths.values)), int(np.nanmax(lengths.values))
            sizes = f"varying length ({low:,} to {high:,})" if low < high else count(low, "item")
            message = (
                f"Column {quote(cells.name)} holds lists of {sizes}. Their length is tested, as "
                f"{quote(lengths.name)}, and their items are not: to test those, give each place "
                "or a summary such as their mean as a column."
            )
            notices.append(Notice(code="list_lengths", message=message))
    return found


def without_labels(
    candidates: list[Candidate],
    indexes: list[str],
    samples: Samples,
    notices: list[Notice],
    missingness: bool,
) -> list[Candidate]:
    """Leave out ids and their like, but for their missingness, which can change like any other."""
    labelled = [candidate for candidate in candidates if candidate.label]
    partly = [c for c in labelled if missingness and c.cells.missing.any()]
    reasons = [f"{quote(name)} (a saved index)" for name in indexes]
    reasons += [f"{quote(c.cells.name)} ({c.label})" for c in labelled]
    if reasons:
        message = (
            f"Left out, since any two samples would differ in them: {', '.join(reasons)}. "
            "To test one, name it in `columns`."
        )
        if any(candidate.label == "a timestamp" for candidate in labelled):
            message += " To test a time of day, a weekday or the span between two, set `derive`."
        if partly:
            message += f" Missingness is still tested in {listing([c.cells.name for c in partly])}."
        notices.append(Notice(code="columns_left_out", message=message))
    notices += replaced_values([c.cells for c in labelled if c.label == "an id"], samples)
    return [c for c in candidates if c.label is None or c in partly]


def settle(candidate: Candidate, samples: Samples, notices: list[Notice], single: bool) -> Cells:
    """The column as finite numbers or as categories."""
    cells = candidate.cells
    if cells.levels is None and (infinite := np.isinf(cells.values)).any():
        problem = (
            "the value is infinite, or too large for a 64-bit float. Correct it, or count it as "
            'missing with `missing_values`: ["inf", "-inf"].'
        )
        raise samples.fault_at(int(infinite.argmax()), cells.name, "infinite_value", problem)
    if candidate.categorical or candidate.declared:
        cells = as_levels(cells)
    elif cells.type == "timestamp":
        cells = as_seconds(cells, samples)
    elif cells.type == "text":
        notices += check_text(cells, samples)
    elif not single and not candidate.derived and holds_codes(cells):
        cells = as_levels(cells)
    if single and cells.levels is not None:
        problem = "`null_model` describes numbers, not categories. List the others in `columns`."
        raise fault("not_numeric", problem, column=cells.name, option="null_model")
    return cells
