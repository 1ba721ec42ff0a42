"""How a column stands in a segment of the rows, against how it stands in the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.profiles.categories import CategoricalColumn
from eotcore.profiles.measures import (
    FEWEST_ROWS,
    Measure,
    Observation,
    key_of,
)
from eotcore.profiles.relations import Arrays, Column
from eotcore.wording import exact, quote

_MOST_SEGMENTS, MOST_RESPONSES = 24, 16  # their product bounds the length of a summary
_LEVELS, _END = 4, 0.2  # a category's commonest; the share at either end of a number
_SMALLEST, _LARGEST = 0.05, 0.8  # shares of the rows


@dataclass(frozen=True)
class FittedSegment:
    column: int
    side: int  # 0: the rows with this code; 1 or -1: those at or beyond this value
    value: float
    where: str

    def rows(self, arrays: Arrays) -> Bools:
        values = arrays[self.column]
        inside = self.side * values >= self.side * self.value if self.side else values == self.value
        return np.asarray(inside)

    def present(self, arrays: Arrays) -> Bools:
        values = arrays[self.column]
        return np.asarray(~np.isnan(values) if self.side else values >= 0)


class Response(NamedTuple):
    columns: tuple[str, ...]
    aspect: str  # "value" or "missing", in the keys of its measures
    words: str
    marks: Floats  # of about unit variance; NaN where unknown


def learn_segments(columns: Sequence[Column], arrays: Arrays) -> list[FittedSegment]:
    """Levels before ranges, and every column's first before any column's second."""
    found = [
        (abs(segment.side), turn, segment)
        for place, column in enumerate(columns)
        for turn, segment in enumerate(_segments(place, column, arrays))
        if _SMALLEST <= segment.rows(arrays).mean() <= _LARGEST
    ]
    return [entry[2] for entry in sorted(found, key=lambda entry: entry[:2])[:_MOST_SEGMENTS]]


def _segments(place: int, column: Column, arrays: Arrays) -> Iterator[FittedSegment]:
    if isinstance(column, CategoricalColumn):
        for code, level in enumerate(column.levels[:_LEVELS]):
            yield FittedSegment(place, 0, code, f"{column.name} = {quote(level)}")
    elif (variable := column.variable(place, arrays[place])).present.any():
        for side, sign, share in ((1, ">=", 1 - _END), (-1, "<=", _END)):
            value = variable.edge(variable.code_at(share), side)
            yield FittedSegment(place, side, value, f"{column.name} {sign} {exact(value)}")


def observe_segments(
    segments: Sequence[FittedSegment],
    responses: Sequence[Response],
    columns: Sequence[Column],
    arrays: Arrays,
) -> Iterator[Observation]:
    if not segments or not responses:
        return
    inside = np.array([segment.rows(arrays) for segment in segments], np.float64)
    marks = np.array([response.marks for response in responses])
    known, marks = 1.0 * ~np.isnan(marks), np.nan_to_num(marks)
    rows, sums = inside @ known.T, inside @ marks.T
    outside = np.array([segment.present(arrays) for segment in segments]) - inside
    others, rest = outside @ known.T, outside @ marks.T
    enough = np.minimum(rows, others) >= FEWEST_ROWS
    rows, others = np.maximum(rows, 1), np.maximum(others, 1)
    gaps = np.where(enough, sums / rows - rest / others, np.nan)
    # In halves, a contrast of two equal groups has the variance of a mean of all their rows.
    worth = 4 * rows * others / (rows + others)
    prior = 1 / gaps.size
    for segment, own_gaps, own_worth in zip(segments, gaps.tolist(), worth.tolist(), strict=True):
        name = columns[segment.column].name
        for response, gap, count in zip(responses, own_gaps, own_worth, strict=True):
            if name != response.columns[0]:
                label = f"where {segment.where}, {response.words} stands apart from other rows"
                about = tuple(dict.fromkeys((*response.columns[:1], name, *response.columns[1:])))
                key = key_of(about[0], "segment", response.aspect, segment.where)
                measure = Measure(
                    key,
                    "segment",
                    about,
                    label,
                    f"{label} by ",
                    " standard deviations",
                    prior=prior,
                    where=segment.where,
                )
                yield Observation(measure, gap / 2, count, gap)
