"""Deciding each column's type from the pooled rows, which gives a :class:`Schema`."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eotcore.arrays import Ints
from eotcore.forks import cached_property
from eotcore.options import Options
from eotcore.result import Notice
from eotcore.tables.columns.amounts import has_stray_words, holds_amounts, mixed_column, stray_words
from eotcore.tables.columns.base import ColumnKind, Evidence
from eotcore.tables.columns.category import CategoryColumn, gap_words
from eotcore.tables.columns.clock import clock_parts
from eotcore.tables.columns.duration import holds_durations
from eotcore.tables.columns.identifiers import Label, holds_codes, label_kind, replaced_values
from eotcore.tables.columns.ids import IdColumn
from eotcore.tables.columns.lists import ListColumn, holds_lists
from eotcore.tables.columns.number import DurationColumn, NumberColumn
from eotcore.tables.columns.text import TextColumn, passages
from eotcore.tables.columns.time import TimeColumn, holds_times, with_order
from eotcore.tables.encoding.features import MAX_LEVEL_FEATURES
from eotcore.tables.messages import fault
from eotcore.tables.names import Header, align, named_in
from eotcore.tables.notices.clusters import clustered_rows
from eotcore.tables.pooling import pool
from eotcore.tables.precision.ties import coarse_storage
from eotcore.tables.samples import Samples
from eotcore.tables.schema import Schema
from eotcore.tables.table import Cells, Table
from eotcore.tables.text import level_numbers
from eotcore.tables.windows import Slice, calendar_columns
from eotcore.threads import each
from eotcore.wording import listing, quote

_MERGED = 0.1  # Long whole numbers that floats would merge more often than this are codes.


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A pooled column whose type is still to be chosen."""

    cells: Cells
    measured: Cells  # The same, with long whole numbers as floats unless they are codes.
    listed: bool  # Whether `categorical` names it, which also keeps it from being a label.
    declared: bool  # Whether a frame's own type makes it categorical.
    is_time: bool
    meant: bool = False  # Whether `text` names it.


@dataclass(eq=False)
class SchemaFitter:
    """Fits one schema, and gathers the warnings that say what was decided."""

    tables: Sequence[Table]
    samples: Samples
    options: Options
    selected: bool  # Whether `columns` names the columns, so that the values of all are compared.
    named: bool  # Whether any table has column names of its own.
    single: bool = False  # Whether one sample is tested against a model, which needs numbers.
    series: bool = False  # Whether later windows will be read.
    preview: bool = False  # Whether the tables are only some of the rows that will be read.
    notices: list[Notice] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)  # The columns in which no row has a value.

    @property
    def described(self) -> bool:
        """Whether traits are tested, which only the adaptive test can do."""
        return self.options.test == "adaptive" and not self.single

    def fit(
        self,
        places: Sequence[tuple[int, ...]],
        indexes: Sequence[str] = (),
        calendar: Collection[str] = (),
    ) -> Schema:
        """Return the schema of the columns at ``places``, which have an index for each table.

        ``indexes`` are the saved row labels that were left aside, and ``calendar`` the columns
        that have one value a window. Raises :class:`InputError`.
        """
        headers = [Header(table, None) for table in self.tables]
        listed = named_in(headers, self.options.categorical, "categorical")[0]
        candidates = each(lambda at: self._candidate(at, at[0] in listed), places, self._rows)
        candidates = self._with_meant(candidates, headers)
        self.empty = [one.cells.name for one in candidates if one.cells.missing.all()]
        labels = self._labels([one for one in candidates if not one.cells.missing.all()])
        gaps = frozenset(
            word for one in candidates if one.cells.type != "text" for word in gap_words(one.cells)
        )

        def fitted(one: _Candidate) -> tuple[ColumnKind, list[Notice]]:
            name = one.cells.name
            if one.cells.missing.all() or (name in calendar and name not in labels):
                return ColumnKind(name), []
            flags = self.described, self.series, self.preview
            evidence = Evidence(one.cells, self.samples, self.options, *flags, gaps)
            return self._column(one, labels.get(name), evidence), evidence.notices

        found = each(fitted, candidates, self._rows)
        self.notices += [notice for _, notices in found for notice in notices]
        columns = [column for column, _ in found]
        columns = self._with_time_pairs(columns, candidates)
        self._explain(columns, candidates, labels, indexes, calendar)
        if not any(column.compared or column.traits for column in columns):
            reasons = " ".join(notice.message for notice in self.notices)
            remedy = "Give one that has values, and is neither ignored nor the grouping."
            problem = f"no column is left to test. {reasons or remedy}"
            raise fault("no_columns", problem, option="columns")
        return Schema.of(self.tables[0].names, columns, self.options)

    @property
    def _rows(self) -> int:
        return sum(self.samples.sizes)

    @cached_property
    def _taken(self) -> Ints | None:
        """The rows of the one table that make the samples, unless that is all of them in order."""
        rows = self.samples.source_rows
        if rows is None or (len(rows) == self.tables[0].rows and (np.diff(rows) > 0).all()):
            return None
        return rows

    def _candidate(self, place: tuple[int, ...], listed: bool) -> _Candidate:
        parts = [table.cells(index) for table, index in zip(self.tables, place, strict=True)]
        cells = pool(parts, self.options.missing_values, self._taken)
        declared = any(part.type == "categorical" for part in parts)
        lenient = not declared and not self.options.refuses_unreadable
        is_time = (
            not listed
            and not cells.missing.all()
            and (self.named or cells.type != "numeric")
            and not (cells.levels and not declared and holds_durations(cells))
            and holds_times(cells, parts, lenient)
        )
        if is_time and self.selected and cells.type == "numeric" and not self.options.derive:
            is_time = False  # Numbers that are named in `columns` are compared as they are.
        return _Candidate(cells, _measured(cells), listed, declared, is_time)

    def _with_meant(
        self, candidates: list[_Candidate], headers: Sequence[Header]
    ) -> list[_Candidate]:
        """Mark the columns that `text` names. Raises :class:`InputError` if one cannot be read."""
        if self.options.text and not self.described:
            problem = "only the adaptive test of samples reads `text`. Leave it out, or use that."
            raise fault("invalid_option", problem, option="text")
        by_name = {one.cells.name: one for one in candidates}
        for index in sorted(named_in(headers, self.options.text, "text")[0]):
            name = headers[0].names[index]
            one = by_name.get(name)
            if one is None or one.listed:
                problem = "`text` names it, but it is left out or listed in `categorical`."
                raise fault("invalid_option", problem, column=name, option="text")
            if one.cells.type not in ("text", "categorical") and not one.cells.missing.all():
                problem = "`text` names it, but it holds no text. Name a column that does."
                raise fault("invalid_option", problem, column=name, option="text")
            by_name[name] = replace(one, meant=True, is_time=False)
        return [by_name[one.cells.name] for one in candidates] if self.options.text else candidates

    def _labels(self, candidates: Sequence[_Candidate]) -> dict[str, Label]:
        """Return the columns whose values would differ between any two samples."""
        found = zip(candidates, each(self._label, candidates, self._rows), strict=True)
        labels = {one.cells.name: label for one, label in found if label}
        if len(labels) < len(candidates) or (self.options.derive and len(labels) > 1):
            return labels
        # With nothing else to test, 1, 2, 3 … is the data.
        return {name: label for name, label in labels.items() if label != "a row counter"}

    def _label(self, one: _Candidate) -> Label | None:
        if one.meant or (self.selected and self._is_free_text(one)):
            return "free text"
        if self.selected or one.listed or holds_durations(one.cells):
            return None
        return "a timestamp" if one.is_time else label_kind(one.measured, self.samples, self.named)

    def _is_free_text(self, one: _Candidate) -> bool:
        """Return whether a column is best tested by its words, even if `columns` names it."""
        if not self.described or one.listed or one.is_time or one.cells.type != "text":
            return False
        return label_kind(one.cells, self.samples, self.named) == "free text"

    def _column(self, one: _Candidate, label: Label | None, evidence: Evidence) -> ColumnKind:
        """Return the first type that the column can have."""
        cells = one.cells
        refusing = self.options.refuses_unreadable
        if one.meant:
            return TextColumn.fit(evidence, meaning=True)
        if one.is_time and (self.described or self.selected or self.options.derive):
            return TimeColumn.fit(evidence, compared=self.selected)
        varied = label or len(cells.levels or ()) > MAX_LEVEL_FEATURES
        if varied and not one.listed and holds_lists(cells, 1.0 if refusing else 0.7):
            return ListColumn.fit(evidence)
        if label and not self.described:
            return ColumnKind(cells.name)
        if label:
            return (TextColumn if label == "free text" else IdColumn).fit(evidence)
        if not one.listed and not one.declared:
            if holds_durations(cells):
                return DurationColumn.fit(evidence)
            if self._holds_numbers(one):
                return NumberColumn.fit(evidence)
            evidence.notices.extend(mixed_column(cells))
        if self.single:
            problem = (
                "`null_model` describes numbers, not categories. List the others in `columns`."
            )
            raise fault("not_numeric", problem, column=cells.name, option="null_model")
        return CategoryColumn.fit(evidence, one.listed)

    def _holds_numbers(self, one: _Candidate) -> bool:
        if one.measured.levels is None:
            return self.single or not holds_codes(one.measured)
        if one.cells.type != "text":
            return False
        if self.options.refuses_unreadable:
            refused = stray_words(one.cells, self.samples.slices) is not None
            return refused or holds_amounts(one.cells, share=1.0)
        return holds_amounts(one.cells) or has_stray_words(one.cells)

    def _with_time_pairs(
        self, columns: Sequence[ColumnKind], candidates: Sequence[_Candidate]
    ) -> list[ColumnKind]:
        """Return the columns with the descriptors that need all of the table's times."""
        pairs = zip(columns, candidates, strict=True)
        parsed = [(c, c.parse(one.cells).values) for c, one in pairs if isinstance(c, TimeColumn)]
        times = [column for column, seconds in parsed if not seconds.missing.all()]
        seconds = [seconds for _, seconds in parsed if not seconds.missing.all()]
        parts = clock_parts(seconds, self.options)
        if self.options.derive and not parts:
            names = listing([column.name for column in times]) or "none"
            problem = (
                "`derive` has nothing to work on: a time of day needs a clock time, a weekday a "
                f"date and a span two timestamps, and the timestamps are: {names}."
            )
            raise fault("invalid_option", problem, option="derive")
        used = {name for part in parts for name in part.columns}
        fitted = {
            column.name: replace(
                column,
                descriptors=(*(p for p in parts if p.column == column.name), *column.descriptors),
                exact=column.name in used or self.selected,
                as_seconds=self.selected and column.name not in used,
            )
            for column in with_order(times, seconds)
        }
        return [fitted.get(column.name, column) for column in columns]

    def _explain(
        self,
        columns: Sequence[ColumnKind],
        candidates: Sequence[_Candidate],
        labels: dict[str, Label],
        indexes: Sequence[str],
        calendar: Collection[str],
    ) -> None:
        """Warn of the columns whose values are not compared, and of what their ids suggest."""
        blurred = [c.name for c in columns if isinstance(c, NumberColumn) and c.tying.blurs]
        self.notices += coarse_storage(blurred)
        cells = {one.cells.name: one.measured for one in candidates}
        left_out = [column for column in columns if not column.compared and not passages(column)]
        if worded := [p.column for column in columns for p in passages(column) if not p.meaning]:
            message = (
                f"The free text in {listing(worded)} is tested by its words and by how it is "
                "written. To test its meaning too, name it in `text`."
            )
            self.notices.append(Notice(code="words_only", message=message))
        ids = [cells[column.name] for column in left_out if labels.get(column.name) == "an id"]
        if self.options.cluster_by is None and not self.series:
            compared = [cells[c.name] for c in columns if c.role in ("number", "category")]
            self.notices += clustered_rows(ids, compared, self.samples)
        kinds = dict.fromkeys(calendar, "one value a window") | labels
        reasons = [f"{quote(name)} (a saved index)" for name in indexes]
        reasons += [f"{quote(c.name)} ({kinds[c.name]})" for c in left_out if c.name in kinds]
        if reasons:
            self.notices.append(_not_compared(reasons, left_out, cells, self.options))
        if not self.series:
            self.notices += replaced_values(ids, self.samples)


def _not_compared(
    reasons: Sequence[str], columns: Sequence[ColumnKind], cells: dict[str, Cells], options: Options
) -> Notice:
    message = (
        f"Any two samples would differ in these, so their values are not compared: "
        f"{', '.join(reasons)}."
    )
    gappy = [c.name for c in columns if 0 < cells[c.name].missing.mean() < 1]
    if described := [column.name for column in columns if column.traits]:
        message += f" Gaps, defaults and how cells are written are tested in {listing(described)}."
    elif gappy and options.missing == "indicator":
        message += f" Missingness is still tested in {listing(gappy)}."
    message += " To compare a column's values, name it in `columns`."
    if any(reason.endswith("(a timestamp)") for reason in reasons):
        message += " To test a time of day, a weekday or the span between two, set `derive`."
    return Notice(code="columns_left_out", message=message)


def _measured(cells: Cells) -> Cells:
    """Return long whole numbers as floats, or as text if they are codes that floats would merge."""
    if cells.type != "numeric" or cells.levels is None:
        return cells
    numbers = level_numbers(cells.levels)
    floats = Cells(cells.name, "numeric", cells.lookup(numbers, np.nan))
    merged = len(np.unique(numbers)) < (1 - _MERGED) * len(numbers)
    return replace(cells, type="text") if merged or holds_codes(floats) else floats


def settle_schema(
    table: Table,
    windows: list[Slice],
    options: Options,
    columns: Sequence[str] | None,
    window_by: str,
    *,
    with_times: bool = False,
) -> tuple[Schema, list[Notice]]:
    """Fit a monitor's schema, with the earlier windows as one sample and the later as the other.

    ``window_by`` is left out, unless it holds times and `derive` or ``with_times`` wants them.
    """
    header = Header(table, "reference")
    rows = np.concatenate([window.rows for window in windows])
    early = sum(len(window.rows) for window in windows[: len(windows) // 2])
    samples = Samples(("reference", "reference"), (early, len(rows) - early), rows)
    places, _ = align([header], columns, options.ignore)
    key = header.require(window_by, "window_by")[0]
    timed = holds_times(table.cells(key), [], lenient=False)
    if not (timed and (options.derive or with_times)):
        places = [place for place in places if place != (key,)]
    calendar = [] if columns else calendar_columns((table.cells(i) for (i,) in places), windows)
    fitter = SchemaFitter([table], samples, options, columns is not None, table.named, series=True)
    schema = fitter.fit(places, calendar=calendar)
    required = options.derive and (key,) in places
    free = options.ignore if required else (*options.ignore, table.names[key])
    return replace(schema, free=free, selected=columns is not None), fitter.notices
