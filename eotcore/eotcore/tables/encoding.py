"""Tables to aligned samples of numbers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from eotcore.arrays import Bools
from eotcore.options import Options, column_name
from eotcore.result import Notice
from eotcore.tables.candidates import (
    Candidate,
    find_labels,
    settle,
    with_derived_times,
    with_list_lengths,
    without_empty,
    without_labels,
)
from eotcore.tables.clusters import cluster_numbers, clustered_rows
from eotcore.tables.encoded import ColumnInfo, Encoded, Feature
from eotcore.tables.features import coordinates, describe
from eotcore.tables.hints import Hint
from eotcore.tables.identifiers import may_label_rows
from eotcore.tables.measures import as_measured, with_ties
from eotcore.tables.messages import fault
from eotcore.tables.names import Header, align, is_frame_index, named_in, selection, share_names
from eotcore.tables.pooling import blank_markers, pool
from eotcore.tables.precision import tie
from eotcore.tables.remarks import remarks
from eotcore.tables.samples import MAX_GROUPS, MIN_ROWS, Samples, sample_names, split_groups
from eotcore.tables.table import Cells, Table, coarsest, side_by_side, with_sorted_levels
from eotcore.wording import count, quote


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
    columns = None if columns is None else selection(columns)
    named = any(table.named for table in tables)
    tables = share_names(tables, labels, columns)
    untested = (*options.ignore, *([] if options.cluster_by is None else [options.cluster_by]))
    about_columns = options.categorical, options.missing_values, untested, options.derive
    plain = group_by is None and not any(about_columns)
    encoded = _as_they_are(tables, labels, columns, named) if plain else None
    if encoded is None:
        notices: list[Notice] = []
        headers = [Header(table, label) for table, label in zip(tables, labels, strict=True)]
        ids = _cluster_columns(tables, headers, options.cluster_by)
        places, indexes = align(headers, columns, untested)
        samples = Samples(labels, tuple(table.rows for table in tables))
        if group_by is not None:
            key = _key_column(headers[0], column_name(group_by), "group_by")
            groups = blank_markers(tables[0].cells(key), options.missing_values)
            samples, notices = split_groups(with_ties(groups, []), max_groups)
            places = [place for place in places if place != (key,)]
        candidates = _pooled(tables, headers, places, samples, options, notices)
        if columns is None:
            find_labels(candidates, samples, named=named)
        candidates = with_list_lengths(candidates, notices)
        if not ids:
            left_out = [c.cells for c in candidates if c.label == "an id"]
            tested = [c.cells for c in candidates if not c.label]
            notices += clustered_rows(left_out, tested, samples)
        missingness = options.missing == "indicator" and not single
        candidates = without_labels(candidates, indexes, samples, notices, missingness)
        clusters = pool(ids, options.missing_values, samples.source_rows) if ids else None
        encoded = _assemble(candidates, clusters, samples, options, notices, single)
    return replace(encoded, warnings=(*encoded.warnings, *remarks(encoded)))


def _pooled(
    tables: Sequence[Table],
    headers: Sequence[Header],
    places: Sequence[tuple[int, ...]],
    samples: Samples,
    options: Options,
    notices: list[Notice],
) -> list[Candidate]:
    """The selected columns over all samples, as what they measure."""
    categorical = named_in(headers, options.categorical, "categorical")[0]
    candidates = []
    for place in places:
        parts = [table.cells(index) for table, index in zip(tables, place, strict=True)]
        cells = pool(parts, options.missing_values, samples.source_rows)
        listed, declared = place[0] in categorical, any(p.type == "categorical" for p in parts)
        if not listed and not declared:
            cells = as_measured(cells, samples, notices)
        candidates.append(Candidate(with_ties(cells, notices), listed, declared))
    candidates = without_empty(candidates, notices)
    return with_derived_times(candidates, options.derive, samples) if options.derive else candidates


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
    """The tables' own blocks if they hold the same complete numbers: uncopied, unless some tie."""
    names = tables[0].names
    for table in tables:
        if any(c.type != "numeric" or c.levels or c.missing or c.infinite for c in table.columns):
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
    if _names_codes(names):
        return None
    storages = zip(*([column.storage for column in table.columns] for table in tables), strict=True)
    samples, notices = tie(
        [table.numbers for table in tables], names, list(map(coarsest, storages))
    )
    rates = (0.0,) * len(tables)
    return Encoded(
        names=labels,
        samples=samples,
        features=_value_features(names),
        columns=tuple([ColumnInfo(name, "numeric", rates, {}) for name in names]),
        rows_dropped=(0,) * len(tables),
        warnings=tuple(notices),
    )


@lru_cache(maxsize=16)
def _names_codes(names: tuple[str, ...]) -> bool:
    return any(map(Hint.CODE.fits, names))


@lru_cache(maxsize=16)
def _value_features(names: tuple[str, ...]) -> tuple[Feature, ...]:
    return tuple(Feature(name, index, "value") for index, name in enumerate(names))


def _key_column(header: Header, name: str, option: str) -> int:
    if not isinstance(name, str):
        raise fault("invalid_option", f"`{option}` must be one column's name.", option=option)
    found = header.require(name, option)
    if len(found) > 1:
        problem = f"it has {len(found)} parts. Name one, as {quote(header.names[found[0]])}."
        raise fault("invalid_option", problem, column=name, option=option)
    return found[0]


def _cluster_columns(
    tables: Sequence[Table], headers: Sequence[Header], name: str | None
) -> list[Cells]:
    """Each table's ids, if `cluster_by` names any."""
    pairs = zip(tables, headers, strict=True)
    return [] if name is None else [t.cells(_key_column(h, name, "cluster_by")) for t, h in pairs]


def _assemble(
    candidates: list[Candidate],
    clusters: Cells | None,
    samples: Samples,
    options: Options,
    notices: list[Notice],
    single: bool,
) -> Encoded:
    if all(candidate.label for candidate in candidates):
        reasons = " ".join(notice.message for notice in notices)
        remedy = "Give one that is neither ignored nor the grouping."
        raise fault(
            "no_columns", f"no column is left to test. {reasons or remedy}", option="columns"
        )
    pooled = [c.cells if c.label else settle(c, samples, notices, single) for c in candidates]
    slices = samples.slices
    rates = [tuple(float(cells.take(rows).missing.mean()) for rows in slices) for cells in pooled]
    gappy = [cells for cells, own in zip(pooled, rates, strict=True) if any(own)]
    kept = samples
    if gappy and options.missing == "drop":
        complete = _complete_rows(gappy, samples, notices)
        pooled, kept = [cells.take(complete) for cells in pooled], samples.keep(complete)
        clusters = clusters and clusters.take(complete)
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
        clusters=kept.split(cluster_numbers(clusters)) if clusters else (),
    )


def _complete_rows(gappy: list[Cells], samples: Samples, notices: list[Notice]) -> Bools:
    complete: Bools = ~np.any([cells.missing for cells in gappy], axis=0)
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
    return complete
