"""Which columns of some tables are tested, and which rows make which sample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from eotcore.options import Options, column_name
from eotcore.result import Notice
from eotcore.tables.candidates import (
    Candidate,
    find_labels,
    with_derived_times,
    with_list_lengths,
    without_empty,
    without_labels,
)
from eotcore.tables.columns.measures import as_measured, with_ties
from eotcore.tables.messages import fault
from eotcore.tables.names import Header, align, named_in
from eotcore.tables.notices.clusters import clustered_rows
from eotcore.tables.pooling import blank_markers, pool
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells, Table
from eotcore.wording import quote


@dataclass(frozen=True, eq=False)
class Choice:
    candidates: list[Candidate]
    samples: Samples
    notices: list[Notice]
    clusters: Cells | None
    places: list[tuple[int, ...]]  # of every selected column, its index in each table
    key: int | None  # the index of the column that groups


def choose(
    tables: Sequence[Table],
    samples: Samples,
    options: Options,
    columns: Sequence[str] | None,
    named: bool,
    group_by: str | None,
    split: Callable[[Cells], tuple[Samples, list[Notice]]],
    single: bool = False,
) -> Choice:
    """``samples`` are the tables. With ``group_by``, ``split`` makes others of that column."""
    notices: list[Notice] = []
    headers = [Header(table, label) for table, label in zip(tables, samples.names, strict=True)]
    ids = _cluster_columns(tables, headers, options.cluster_by)
    untested = (*options.ignore, *([] if options.cluster_by is None else [options.cluster_by]))
    (places, indexes), key = align(headers, columns, untested), None
    if group_by is not None:
        key = _key_column(headers[0], column_name(group_by), "group_by")
        groups, notices = split(
            with_ties(blank_markers(tables[0].cells(key), options.missing_values), [])
        )
        samples = replace(groups, places=samples.places)
        places = [place for place in places if place != (key,)]
    candidates = _pooled(tables, headers, places, samples, options, notices)
    if columns is None:
        find_labels(candidates, samples, named=named)
    candidates = with_list_lengths(candidates, notices)
    if not ids:
        left_out = [c.cells for c in candidates if c.label == "an id"]
        notices += clustered_rows(left_out, [c.cells for c in candidates if not c.label], samples)
    missingness = options.missing == "indicator" and not single
    candidates = without_labels(candidates, indexes, samples, notices, missingness)
    clusters = pool(ids, options.missing_values, samples.source_rows) if ids else None
    return Choice(candidates, samples, notices, clusters, places, key)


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
        candidates.append(Candidate(with_ties(cells, notices), listed, declared, place=place))
    candidates = without_empty(candidates, notices)
    return with_derived_times(candidates, options.derive, samples) if options.derive else candidates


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
