"""Tables in memory to aligned samples of numbers. Each table is one batch."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from operator import or_

import numpy as np

from eotcore.arrays import Ints
from eotcore.options import Options
from eotcore.tables.columns.hints import Hint
from eotcore.tables.columns.identifiers import may_label_rows
from eotcore.tables.encoding.census import Census, Tally
from eotcore.tables.encoding.encoded import ColumnInfo, Encoded, Feature
from eotcore.tables.encoding.encoder import Encoder
from eotcore.tables.encoding.selection import Batch, Request, Selection, key_column
from eotcore.tables.names import is_frame_index
from eotcore.tables.notices.clusters import cluster_numbers
from eotcore.tables.notices.remarks import remarks
from eotcore.tables.pooling import pool
from eotcore.tables.precision.ties import tie
from eotcore.tables.samples import MAX_GROUPS
from eotcore.tables.table import Table, coarsest
from eotcore.threads import each


def encode(
    tables: Sequence[Table],
    options: Options,
    *,
    names: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    group_by: str | None = None,
    single: bool = False,
    max_groups: int = MAX_GROUPS,
    compact: bool = False,
) -> Encoded:
    """Check and align the tables, and turn their columns into features.

    ``columns`` selects among named columns, or names unnamed ones. ``group_by`` splits one table
    into samples, in ascending order of its values. ``single`` asks for one complete numeric
    sample, for a goodness-of-fit test. With ``compact``, levels may be left as codes.
    Raises :class:`InputError`.
    """
    request = Request.of(tables, options, names, columns, group_by, single, max_groups)
    about_columns = (
        options.categorical,
        options.missing_values,
        options.ignore,
        options.derive,
        options.text,
    )
    plain = group_by is None and options.cluster_by is None and not any(about_columns)
    encoded = _as_they_are(request) if plain else None
    if encoded is None:
        encoded = encode_selected(Selection.fit(request), request)
    encoded = replace(encoded, warnings=(*encoded.warnings, *remarks(encoded)))
    return encoded if compact else encoded.expanded()


def encode_selected(
    selection: Selection, request: Request, source_rows: Sequence[Ints] | None = None
) -> Encoded:
    """Read, count and encode the tables. ``source_rows`` are given if they are previews."""

    def counted(index: int) -> dict[str, tuple[Batch, Tally]]:
        table = request.tables[index]
        rows = np.arange(table.rows) if source_rows is None else source_rows[index]
        found = {}
        for name, batch in selection.read(index, table, rows).items():
            selection.check(name, batch)
            kept = selection.kept(batch)
            found[name] = kept, Tally.of(selection, batch, kept, 0, 1)
        return found

    longest = max(table.rows for table in request.tables)
    samples = reduce(or_, each(counted, range(len(request.tables)), longest))
    census = Census({name: tally for name, (_, tally) in samples.items()})
    encoder = Encoder(selection, census, request.tables[0].rows)
    stretches = each(lambda name: encoder.encode(samples.pop(name)[0]), encoder.names, longest)
    encoded = encoder.described.holding(stretches)
    if request.options.cluster_by is not None:
        clusters = _clusters(request, request.options.cluster_by, encoded.source_rows)
        encoded = replace(encoded, clusters=clusters)
    in_order = selection.grouping is None and not any(encoded.rows_dropped)
    return replace(encoded, source_rows=()) if in_order else encoded


def _clusters(request: Request, name: str, source_rows: Sequence[Ints]) -> tuple[Ints, ...]:
    """Return the number of each kept row's cluster, by sample."""
    pairs = zip(request.tables, request.headers, strict=True)
    ids = [table.cells(key_column(header, name, "cluster_by")) for table, header in pairs]
    starts = np.cumsum([0, *(table.rows for table in request.tables[:-1])])
    starts = np.broadcast_to(starts, len(source_rows))  # Groups all come from the one table.
    rows = np.concatenate([start + rows for start, rows in zip(starts, source_rows, strict=True)])
    numbers = cluster_numbers(pool(ids, request.options.missing_values, rows))
    return tuple(np.split(numbers, np.cumsum(list(map(len, source_rows)))[:-1]))


def _as_they_are(request: Request) -> Encoded | None:
    """Return the tables' own blocks if they hold the same complete numbers, and else None.

    A schema would leave such columns as they are, so they are not copied unless some values tie.
    """
    tables = request.tables
    columns = request.columns
    named = request.named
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
        names=request.labels,
        samples=samples,
        features=_value_features(names),
        columns=tuple([ColumnInfo(name, "numeric", rates, {}) for name in names]),
        rows_dropped=(0,) * len(tables),
        warnings=tuple(notices),
    )


@lru_cache(maxsize=16)
def _names_codes(names: tuple[str, ...]) -> bool:
    return any(Hint.CODE.fits(name) or Hint.VERSION.fits(name) for name in names)


@lru_cache(maxsize=16)
def _value_features(names: tuple[str, ...]) -> tuple[Feature, ...]:
    return tuple(Feature(name, index, "value") for index, name in enumerate(names))
