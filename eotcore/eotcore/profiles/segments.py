"""Measures of how a column stands in a segment of the rows, against how it stands in the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.forks import cached_property
from eotcore.profiles.categories import CategoricalColumn
from eotcore.profiles.measures import FEWEST_ROWS, Measure, Observations, key_of
from eotcore.profiles.relations import FittedRelation
from eotcore.profiles.rows import Column, EncodedRows
from eotcore.wording import exact, quote

# Each of at most _MOST_SEGMENTS segments has a measure for each of _MOST_RESPONSES responses.
_MOST_SEGMENTS = 24
_MOST_RESPONSES = 16
# The segments are a category's _LEVELS commonest levels, and the share _END at a number's ends.
_LEVELS = 4
_END = 0.2
# A segment holds between these shares of the training rows.
_SMALLEST = 0.05
_LARGEST = 0.8
# A relation's unit would be this many standard deviations, if its residuals were normal.
_MARGIN = 1.645
# A row counts in its segment as if it were at most this many standard deviations out.
_REACH = 4.0


@dataclass(frozen=True)
class FittedSegment:
    """The rows that meet one condition on one column."""

    column: int
    side: int  # 0: the rows with this code; 1 or -1: those at or above, or at or below, this value
    value: float
    where: str

    @classmethod
    def of(cls, columns: Sequence[Column], place: int, side: int, value: float) -> "FittedSegment":
        column = columns[place]
        if isinstance(column, CategoricalColumn):
            return cls(place, 0, value, f"{column.name} = {quote(column.levels[int(value)])}")
        return cls(place, side, value, f"{column.name} {('=', '>=', '<=')[side]} {exact(value)}")

    def inside(self, rows: EncodedRows) -> Bools:
        values = rows.values[self.column]
        compare = (np.equal, np.greater_equal, np.less_equal)[self.side]
        return np.asarray(compare(values, self.value))

    def outside(self, rows: EncodedRows) -> Bools:
        """Mark the other rows, except those that lack the column."""
        return rows.present(self.column) & ~self.inside(rows)


@dataclass(frozen=True, eq=False)
class Response:
    """What is compared between a segment and the rest: a column's values or its gaps."""

    place: int
    aspect: Literal["value", "missing"]
    relation: FittedRelation | None = None
    """If the column has one, its residuals stand in for its values."""

    def marks(self, rows: EncodedRows, residuals: Floats | None) -> Floats:
        """Return a number of about unit variance for each row, or NaN if it is unknown."""
        if self.aspect == "missing":
            return 2.0 * ~rows.present(self.place)
        if self.relation is None or residuals is None:
            return rows.scores(self.place).clip(-_REACH, _REACH)
        return np.asarray(
            np.arcsinh(_MARGIN / self.relation.unit * residuals).clip(-_REACH, _REACH)
        )


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The measures of every response in every segment."""

    segments: Sequence[FittedSegment]
    responses: Sequence[Response]
    measures: dict[tuple[int, int], Measure]
    """By the places of the segment and the response, for those of different columns."""

    @classmethod
    def of(
        cls,
        columns: Sequence[Column],
        segments: Sequence[FittedSegment],
        relations: Sequence[FittedRelation],
        gaps: Sequence[float],
    ) -> "Contrasts":
        """``gaps`` are the columns' shares of missing values in the training rows."""
        explained = {relation.subject: relation for relation in relations if not relation.limits}
        responses = [Response(place, "value", relation) for place, relation in explained.items()]
        for place, column in enumerate(columns):
            if not isinstance(column, CategoricalColumn) and place not in explained:
                responses.append(Response(place, "value"))
        responses += [Response(place, "missing") for place, gap in enumerate(gaps) if 0 < gap < 1]
        responses = responses[:_MOST_RESPONSES]
        measures = {
            (i, j): _measure(columns, segment, response, 1 / (len(segments) * len(responses)))
            for i, segment in enumerate(segments)
            for j, response in enumerate(responses)
            if segment.column != response.place
        }
        return cls(segments, responses, measures)

    def find(self, key: str) -> tuple[FittedSegment, Response]:
        """Return the segment and the response of the measure with this key."""
        i, j = next(places for places, measure in self.measures.items() if measure.key == key)
        return self.segments[i], self.responses[j]

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        segments, responses = np.array(list(self.measures)).T
        return segments, responses

    def observe(self, rows: EncodedRows, residuals: dict[int, Floats]) -> Iterator[Observations]:
        """Observe each difference of means. ``residuals`` are by the place of their column."""
        if not self.measures:
            return
        both = np.empty((2, len(self.responses), len(rows)), np.float32)
        known, marks = both
        for line, response in zip(marks, self.responses, strict=True):
            line[:] = response.marks(rows, residuals.get(response.place))
        unknown = np.isnan(marks)
        known[:] = ~unknown
        marks[unknown] = 0
        # The rows outside a segment are those that have its column, less those inside.
        present = {place: rows.present(place) for place in {s.column for s in self.segments}}
        groups = np.array([*(s.inside(rows) for s in self.segments), *present.values()], np.float32)
        totals = (groups @ both.reshape(-1, len(rows)).T).astype(np.float64)
        inside, wholes = np.split(totals, [len(self.segments)])
        outside = wholes[[list(present).index(s.column) for s in self.segments]] - inside
        counts, sums = (half[self._pairs] for half in np.hsplit(inside, 2))
        other_counts, other_sums = (half[self._pairs] for half in np.hsplit(outside, 2))
        enough = np.minimum(counts, other_counts) >= FEWEST_ROWS
        counts = np.maximum(counts, 1)
        other_counts = np.maximum(other_counts, 1)
        gaps = np.where(enough, sums / counts - other_sums / other_counts, np.nan)
        # Half the difference of two equal groups has the variance of a mean of all their rows.
        worth = 4 * counts * other_counts / (counts + other_counts)
        yield Observations(list(self.measures.values()), gaps / 2, worth, gaps)


def _measure(
    columns: Sequence[Column], segment: FittedSegment, response: Response, prior: float
) -> Measure:
    name = columns[response.place].name
    predictors = response.relation.names(columns)[1:] if response.relation else ()
    words = quote(name)
    if predictors:
        words += f", for the same {quote(predictors[0])},"
    elif response.aspect == "missing":
        words = f"the missingness of {words}"
    label = f"where {segment.where}, {words} stands apart from other rows"
    return Measure(
        key_of(name, "segment", response.aspect, segment.where),
        "segment",
        tuple(dict.fromkeys((name, columns[segment.column].name, *predictors))),
        label,
        f"{label} by ",
        " standard deviations",
        prior=prior,
        where=segment.where,
    )


def learn_segments(rows: EncodedRows) -> list[FittedSegment]:
    """Choose segments: levels before ranges, and every column's first before any one's second."""
    found = [
        (abs(segment.side), turn, segment)
        for place in range(len(rows.columns))
        for turn, segment in enumerate(_segments(rows, place))
        if _SMALLEST <= segment.inside(rows).mean() <= _LARGEST
    ]
    return [entry[2] for entry in sorted(found, key=lambda entry: entry[:2])[:_MOST_SEGMENTS]]


def _segments(rows: EncodedRows, place: int) -> Iterator[FittedSegment]:
    column = rows.columns[place]
    if isinstance(column, CategoricalColumn):
        for code in range(min(_LEVELS, len(column.levels))):
            yield FittedSegment.of(rows.columns, place, 0, code)
    elif rows.present(place).any():
        variable = rows.variable(place)
        for side, share in ((1, 1 - _END), (-1, _END)):
            value = variable.edge(variable.code_at(share), side)
            yield FittedSegment.of(rows.columns, place, side, value)
