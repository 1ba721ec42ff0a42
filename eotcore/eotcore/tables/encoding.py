"""Tables to aligned samples of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eotcore.options import Options
from eotcore.result import Notice
from eotcore.tables.encoded import ColumnInfo, Encoded, Feature
from eotcore.tables.features import coordinates, describe
from eotcore.tables.identifiers import Label, label_kind, may_label_rows
from eotcore.tables.messages import fault
from eotcore.tables.mixed import check_text
from eotcore.tables.names import Header, align, check_selection, is_frame_index, share_names
from eotcore.tables.pooling import as_seconds, blank_markers, pool
from eotcore.tables.samples import MAX_GROUPS, MIN_ROWS, Samples, sample_names, split_groups
from eotcore.tables.table import Cells, Table, side_by_side, with_sorted_levels
from eotcore.tables.text import as_levels
from eotcore.wording import count, listing, quote


@dataclass(eq=False)
class _Candidate:
    """A column on its way into the test."""

    cells: Cells  # pooled
    categorical: bool  # by the option, which also keeps it from being left out
    declared: bool  # categorical by a frame's own type
    label: Label | None = None  # If set, at most its missingness is tested.


def encode(
    tables: Sequence[Table],
    options: Options,
    *,
    names: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    group_by: str | None = None,
    single: bool = False,
    max_groups: int = MAX_GROUPS,
) -> Encoded:
    """Check and align the tables, and turn their columns into features.

    ``columns`` selects among named columns, or names unnamed ones. ``group_by`` splits one table
    into samples, in ascending order of its values. ``single`` asks for one complete numeric
    sample, for a goodness-of-fit test. Raises :class:`InputError`.
    """
    _check_count(len(tables), group_by, single)
    labels = sample_names(names, len(tables))
    for table, label in zip(tables, labels, strict=True):
        _check_size(table, label)
    if columns is not None:
        columns = columns if isinstance(columns, str) else list(columns)
        check_selection(columns)
    named = any(table.named for table in tables)
    tables = share_names(tables, labels, columns)
    plain = group_by is None and not options.categorical and not options.missing_values
    if plain and (encoded := _as_they_are(tables, labels, columns, named)):
        return encoded

    headers = [Header(table, label) for table, label in zip(tables, labels, strict=True)]
    places, indexes = align(headers, columns)
    notices: list[Notice] = []
    samples = Samples(labels, tuple(table.rows for table in tables))
    if group_by is not None:
        key = _group_column(headers[0], group_by)
        groups = blank_markers(tables[0].cells(key), options.missing_values)
        samples, notices = split_groups(groups, max_groups)
        places = [place for place in places if place != (key,)]
    categorical = _categorical(headers, options.categorical)
    candidates = []
    for place in places:
        parts = [table.cells(index) for table, index in zip(tables, place, strict=True)]
        cells = pool(parts, options.missing_values, samples.source_rows)
        declared = any(part.type == "categorical" for part in parts)
        candidates.append(_Candidate(cells, place[0] in categorical, declared))

    candidates = _without_empty(candidates, notices)
    if columns is None:
        missingness = options.missing == "indicator" and not single
        candidates = _without_labels(candidates, indexes, samples, notices, named, missingness)
    if all(candidate.label for candidate in candidates):
        reasons = " ".join(notice.message for notice in notices)
        problem = f"no column is left to test. {reasons or 'Give one besides the grouping.'}"
        raise fault("no_columns", problem, option="columns")
    for candidate in candidates:
        if candidate.label is None:
            candidate.cells = _settle(candidate, samples, notices, single)
    return _assemble(candidates, samples, options, notices, single)


def _check_count(tables: int, group_by: str | None, single: bool) -> None:
    if single and (tables != 1 or group_by is not None):
        problem = "`null_model` tests one sample. Give one, without `group_by`."
        raise fault("sample_count", problem, option="null_model")
    if group_by is not None and tables != 1:
        problem = f"`group_by` splits one sample, and there are {tables}. Give one, or drop it."
        raise fault("sample_count", problem, option="group_by")
    if tables < 2 and group_by is None and not single:
        problem = "a test needs two or more samples, or one with `group_by` or `null_model`."
        raise fault("sample_count", problem)


def _check_size(table: Table, sample: str) -> None:
    if table.rows < MIN_ROWS:
        problem = f"it has {count(table.rows, 'row')}. Give at least {MIN_ROWS}."
        raise fault("too_few_rows", problem, sample=sample)
    if not table.columns:
        raise fault("no_columns", "its rows are empty. Give at least one column.", sample=sample)


def _as_they_are(
    tables: Sequence[Table], labels: tuple[str, ...], columns: Sequence[str] | None, named: bool
) -> Encoded | None:
    """The tables' own blocks, uncopied, if they hold the same complete numeric columns."""
    names = tables[0].names
    for table in tables:
        if any(c.type != "numeric" or c.missing or c.infinite for c in table.columns):
            return None
        if table.names != names:
            return None
    if columns is not None and tuple(columns) != names:
        return None
    if named and len(set(names)) < len(names):
        return None
    pruning = named and columns is None
    if pruning and (any(map(is_frame_index, names)) or may_label_rows(names, tables[0].numbers)):
        return None
    rates = (0.0,) * len(tables)
    return Encoded(
        names=labels,
        samples=tuple([table.numbers for table in tables]),
        features=_value_features(names),
        columns=tuple([ColumnInfo(name, "numeric", rates, {}) for name in names]),
        rows_dropped=(0,) * len(tables),
        warnings=(),
    )


@lru_cache(maxsize=16)
def _value_features(names: tuple[str, ...]) -> tuple[Feature, ...]:
    return tuple(Feature(name, index, "value") for index, name in enumerate(names))


def _group_column(header: Header, name: str) -> int:
    if not isinstance(name, str):
        raise fault("invalid_option", "`group_by` must be one column's name.", option="group_by")
    found = header.require(name, "group_by")
    if len(found) > 1:
        problem = f"it has {len(found)} parts. Group by one, as {quote(header.names[found[0]])}."
        raise fault("invalid_option", problem, column=name, option="group_by")
    return found[0]


def _categorical(headers: Sequence[Header], names: Sequence[str]) -> set[int]:
    """The first table's columns that ``categorical`` names. Each must be in some table."""
    for name in names:
        if not any(header.expand(name) for header in headers):
            headers[0].require(name, "categorical")
    return {index for name in names for index in headers[0].expand(name)}


def _without_empty(candidates: list[_Candidate], notices: list[Notice]) -> list[_Candidate]:
    empty = dict.fromkeys(c for c in candidates if c.cells.missing.all())
    if empty:
        message = (
            f"Left out as empty in every sample: {listing([c.cells.name for c in empty], 50)}."
        )
        notices.append(Notice(code="empty_columns", message=message))
    return [candidate for candidate in candidates if candidate not in empty]


def _without_labels(
    candidates: list[_Candidate],
    indexes: list[str],
    samples: Samples,
    notices: list[Notice],
    named: bool,
    missingness: bool,
) -> list[_Candidate]:
    """Leave out ids and their like, but for their missingness, which can change like any other."""
    for candidate in candidates:
        if not candidate.categorical:
            candidate.label = label_kind(candidate.cells, samples, named=named)
    if all(candidate.label for candidate in candidates):
        for candidate in candidates:  # With nothing else to test, 1, 2, 3 … is the data.
            if candidate.label == "a row counter":
                candidate.label = None
    labelled = [candidate for candidate in candidates if candidate.label]
    partly = [c for c in labelled if missingness and c.cells.missing.any()]
    reasons = [f"{quote(name)} (a saved index)" for name in indexes]
    reasons += [f"{quote(c.cells.name)} ({c.label})" for c in labelled]
    if reasons:
        message = (
            f"Left out, since any two samples would differ in them: {', '.join(reasons)}. "
            "To test one, name it in `columns`."
        )
        if partly:
            message += f" Missingness is still tested in {listing([c.cells.name for c in partly])}."
        notices.append(Notice(code="columns_left_out", message=message))
    return [c for c in candidates if c.label is None or c in partly]


def _settle(candidate: _Candidate, samples: Samples, notices: list[Notice], single: bool) -> Cells:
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
    if single and cells.levels is not None:
        problem = "`null_model` describes numbers, not categories. List the others in `columns`."
        raise fault("not_numeric", problem, column=cells.name, option="null_model")
    return cells


def _assemble(
    candidates: list[_Candidate],
    samples: Samples,
    options: Options,
    notices: list[Notice],
    single: bool,
) -> Encoded:
    pooled = [candidate.cells for candidate in candidates]
    slices = samples.slices
    rates = [tuple(float(cells.take(rows).missing.mean()) for rows in slices) for cells in pooled]
    gappy = [cells for cells, own in zip(pooled, rates, strict=True) if any(own)]
    kept = samples
    if gappy and options.missing == "drop":
        pooled, kept = _drop_incomplete(pooled, gappy, samples, notices)
    elif gappy and (single or options.missing == "error"):
        cells = min(gappy, key=lambda cells: int(cells.missing.argmax()))
        remedy = '"drop"' if single else '"drop" or "indicator"'
        problem = f"the value is missing. Fill it in, or set `missing` to {remedy}."
        index = int(cells.missing.argmax())
        raise samples.fault_at(index, cells.name, "missing_value", problem, "missing")

    features, values, codes, infos = [], [], [], []
    for index, (cells, candidate) in enumerate(zip(pooled, candidates, strict=True)):
        tested = candidate.label is None
        cells = with_sorted_levels(cells) if tested else cells
        for coordinate in coordinates(cells, with_values=tested):
            features.append(Feature(coordinate.name, index, coordinate.kind))
            values.append(coordinate.values)
        if tested:
            infos.append(describe(cells, kept, rates[index]))
        else:
            infos.append(ColumnInfo(cells.name, "categorical", rates[index], {}))
        if infos[-1].levels:
            codes.append(cells.values)
    rows = sum(kept.sizes)
    return Encoded(
        names=samples.names,
        samples=kept.split(side_by_side(values, rows, np.float64)),
        features=tuple(features),
        columns=tuple(infos),
        rows_dropped=tuple(a - b for a, b in zip(samples.sizes, kept.sizes, strict=True)),
        warnings=tuple(notices),
        codes=kept.split(side_by_side(codes, rows, np.int32)) if codes else (),
        source_rows=() if kept.source_rows is None else kept.split(kept.source_rows),
    )


def _drop_incomplete(
    pooled: list[Cells], gappy: list[Cells], samples: Samples, notices: list[Notice]
) -> tuple[list[Cells], Samples]:
    complete = ~np.any([cells.missing for cells in gappy], axis=0)
    lost = []
    for name, rows, size in zip(samples.names, samples.slices, samples.sizes, strict=True):
        left = int(complete[rows].sum())
        lost.append(f"{size - left:,} of {size:,} from {quote(name)}")
        if left < MIN_ROWS:
            worst = gappy[int(np.argmax([cells.missing[rows].sum() for cells in gappy]))]
            raise fault(
                "too_few_rows",
                f"dropping incomplete rows leaves {left} of {size:,}, and this column has the "
                'most gaps. Leave it out of `columns`, or set `missing` to "indicator".',
                sample=name,
                column=worst.name,
                option="missing",
            )
    message = f"Dropped rows with a missing value: {', '.join(lost)}."
    notices.append(Notice(code="rows_dropped", message=message))
    return [cells.take(complete) for cells in pooled], samples.keep(complete)
