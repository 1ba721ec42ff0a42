"""From a window's rows to its summary, at a cost that the reference's size has no part in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.parts.repeats import row_codes
from eotcore.pooled.rows import LEARNING_ROWS
from eotcore.pooled.variable import Variable
from eotcore.profiles.categories import Category
from eotcore.profiles.maps import Chart
from eotcore.profiles.measures import FEWEST_ROWS, Measure, Reading, Summary, share_of, steadied
from eotcore.profiles.numbers import Number
from eotcore.profiles.relations import Relation, Sheet, learn_relations
from eotcore.profiles.segments import (
    MOST_RESPONSES,
    Response,
    Segment,
    learn_segments,
    read_segments,
)
from eotcore.seeds import Stream, generator
from eotcore.tables import Cells, Difference, Schema
from eotcore.wording import quote

_MARGIN = 1.645  # standard deviations in a relation's unit, were its residuals normal
_REACH = 4.0  # standard deviations, beyond which a row has no more say in its segment


@dataclass(frozen=True, eq=False)
class Lens:
    schema: Schema
    columns: tuple[Number | Category, ...]  # those whose values are tested
    relations: tuple[Relation, ...]
    segments: tuple[Segment, ...]
    gaps: tuple[float, ...]  # each column's share of missing values
    chart: Chart
    usual_rows: float  # of a window
    measures: tuple[Measure, ...] = ()

    @classmethod
    def of(cls, schema: Schema, cells: Sequence[Cells], windows: Ints, usual_rows: float) -> "Lens":
        """From the teaching rows. ``windows`` number each row's window."""
        rng = generator(schema.options.seed or 0, Stream.PROFILE)
        valued = _valued(schema, cells)
        columns = [Number.of(c, windows) if c.levels is None else Category.of(c) for c in valued]
        sheet = [column.encode(own) for column, own in zip(columns, valued, strict=True)]
        learning = rng.permutation(len(windows))[:LEARNING_ROWS]
        lens = cls(
            schema,
            tuple(columns),
            tuple(learn_relations(columns, sheet, windows, learning)),
            tuple(learn_segments(columns, sheet)),
            tuple(float(own.missing.mean()) for own in valued),
            Chart.of(columns, sheet, schema.options, rng),
            usual_rows,
        )
        readings, _ = lens._read([own.take(learning) for own in cells])
        return replace(lens, measures=tuple(reading.measure for reading in readings))

    def summarise(self, cells: Sequence[Cells], difference: Difference) -> Summary:
        readings, distance = self._read(cells)
        measures = [reading.measure for reading in readings]
        values, rows, shown = np.array([reading[1:] for reading in readings], np.float64).T.copy()
        if lost := {*difference.absent, *difference.retyped}:
            blind = [m.joint or not m.columns or not lost.isdisjoint(m.columns) for m in measures]
            values[blind] = shown[blind] = np.nan
        own = {str(k): measure for k, measure in enumerate(measures) if measure != self.measures[k]}
        rows = np.maximum(rows, 1)
        noises = (1 + FEWEST_ROWS / rows) / rows  # A few rows' mean has longer tails than a normal.
        return Summary(values, noises, shown, len(cells[0].values), distance, difference, own)

    def _read(self, cells: Sequence[Cells]) -> tuple[list[Reading], float]:
        columns, valued = self.columns, _valued(self.schema, cells)
        sheet = [column.encode(own) for column, own in zip(columns, valued, strict=True)]
        readings = [
            r
            for column, own in zip(columns, valued, strict=True)
            for r in column.read(own, self.usual_rows)
        ]
        for own in cells:
            lead = f"{quote(own.name)} is missing in "
            readings.append(share_of(own.missing, "missingness", (own.name,), lead))
        residuals = []
        for relation in self.relations:
            related, misses = relation.read(columns, sheet)
            readings += related
            residuals.append(misses)
        responses = list(self._responses(valued, sheet, residuals))[:MOST_RESPONSES]
        readings += read_segments(self.segments, responses, columns, sheet)
        joint, distance = self.chart.read(columns, sheet)
        return [*readings, self._repeats(valued), *joint], distance

    def _responses(
        self, cells: Sequence[Cells], sheet: Sheet, residuals: Sequence[Floats]
    ) -> Iterator[Response]:
        """Each number's residual, or its score if it has none; then the gaps."""
        explained = set()
        for relation, misses in zip(self.relations, residuals, strict=True):
            if not relation.limits:
                names = relation.names(self.columns)
                explained.add(relation.subject)
                words = f"{quote(names[0])}, for the same {quote(names[1])},"
                yield Response(names, words, np.arcsinh(_MARGIN * misses).clip(-_REACH, _REACH))
        for place, column in enumerate(self.columns):
            if isinstance(column, Number) and place not in explained:
                scores = column.scores(sheet[place]).clip(-_REACH, _REACH)
                yield Response((column.name,), quote(column.name), scores)
        for own, share in zip(cells, self.gaps, strict=True):
            if 0 < share < 1:
                yield Response(
                    (own.name,), f"the missingness of {quote(own.name)}", 2.0 * own.missing
                )

    def _repeats(self, cells: Sequence[Cells]) -> Reading:
        variables = [Variable.numeric(k, own.name, 1.0 * own.values) for k, own in enumerate(cells)]
        # Rows with more gaps than is usual are alike for that reason alone.
        full = np.sum([own.missing for own in cells], axis=0) <= round(sum(self.gaps))
        codes = row_codes(variables)[full]
        copies = np.arange(len(codes)) >= len(np.unique(codes))
        reading = share_of(copies, "repeats", (), "copies of an earlier row make up ", rising=True)
        # Where rows repeat by nature, their share grows with the window, but no faster than it.
        share = reading.shown * min(1, self.usual_rows / len(full))
        return reading._replace(value=steadied(share))


def _valued(schema: Schema, cells: Sequence[Cells]) -> list[Cells]:
    roles = schema.tested.values()
    return [own for own, role in zip(cells, roles, strict=True) if role not in ("label", "stamp")]
