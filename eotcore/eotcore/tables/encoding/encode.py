"""Tables to aligned samples of numbers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from eotcore.options import Options
from eotcore.tables.candidates import settle
from eotcore.tables.choice import Choice, choose
from eotcore.tables.columns.hints import Hint
from eotcore.tables.columns.identifiers import may_label_rows
from eotcore.tables.encoding.encoded import ColumnInfo, Encoded, Feature
from eotcore.tables.encoding.features import coordinates, describe
from eotcore.tables.encoding.gaps import dropped_rows, refuse_gaps
from eotcore.tables.messages import fault
from eotcore.tables.names import is_frame_index, selection, share_names
from eotcore.tables.notices.clusters import cluster_numbers
from eotcore.tables.notices.remarks import remarks
from eotcore.tables.precision.ties import tie
from eotcore.tables.samples import MAX_GROUPS, MIN_ROWS, Samples, sample_names, split_groups
from eotcore.tables.table import Table, coarsest, side_by_side, with_sorted_levels
from eotcore.wording import count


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
    tables, labels, columns, named = lined_up(tables, names, columns, group_by, single)
    about_columns = options.categorical, options.missing_values, options.ignore, options.derive
    plain = group_by is None and options.cluster_by is None and not any(about_columns)
    encoded = _as_they_are(tables, labels, columns, named) if plain else None
    if encoded is None:
        samples = Samples(labels, tuple(table.rows for table in tables))
        split = partial(split_groups, max_groups=max_groups)
        choice = choose(tables, samples, options, columns, named, group_by, split, single)
        encoded = assemble(choice, options, single)
    return replace(encoded, warnings=(*encoded.warnings, *remarks(encoded)))


def lined_up(
    tables: Sequence[Table],
    names: Sequence[str] | None,
    columns: Sequence[str] | None,
    group_by: str | None,
    single: bool,
) -> tuple[list[Table], tuple[str, ...], list[str] | None, bool]:
    """The tables under shared column names, their labels, the selection, and if any had names."""
    _check_count(len(tables), group_by, single)
    labels = sample_names(names, len(tables))
    for table, label in zip(tables, labels, strict=True):
        _check_size(table, label)
    selected = None if columns is None else selection(columns)
    return share_names(tables, labels, selected), labels, selected, any(t.named for t in tables)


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


def assemble(choice: Choice, options: Options, single: bool) -> Encoded:
    candidates, samples, clusters = choice.candidates, choice.samples, choice.clusters
    notices = list(choice.notices)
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
        complete = ~np.any([cells.missing for cells in gappy], axis=0)
        kept = samples.keep(complete)
        gaps = {cells.name: [own.sum() for own in samples.split(cells.missing)] for cells in gappy}
        notices.append(dropped_rows(samples.names, samples.sizes, kept.sizes, gaps))
        pooled, clusters = [c.take(complete) for c in pooled], clusters and clusters.take(complete)
    elif gappy and (single or options.missing == "error"):
        refuse_gaps(gappy, samples, single)

    features, values, codes, infos = [], [], [], []
    for index, (cells, candidate) in enumerate(zip(pooled, candidates, strict=True)):
        info = ColumnInfo(
            cells.name, "categorical" if candidate.label else "numeric", rates[index], {}
        )
        counts = None
        if cells.levels is not None and not candidate.label:
            cells = with_sorted_levels(cells)
            counts = np.array([cells.take(rows).counts for rows in kept.slices])
            info = describe(cells.name, cells.levels or (), counts, kept.names, rates[index])
            codes.append(cells.values)
        infos.append(info)
        for coordinate in coordinates(info, counts, kept is samples and any(rates[index])):
            features.append(coordinate.feature(index, info))
            values.append(coordinate.of(cells))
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
