"""Traits of times, none of which changes merely because the dates move on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.tables.columns.base import FEW_LEVELS, ORDINARY, Evidence, Parsed, Row, Trait
from eotcore.tables.table import Cells
from eotcore.tables.text import relabel, timestamp_labels
from eotcore.tables.times import DAY, local_seconds
from eotcore.wording import quote

_YEAR = 365 * DAY
# The days that programs put for an unknown time: the zeros of their clocks, and their last days.
_DEFAULT_DAYS = np.array(
    [
        "0001-01-01",
        "1601-01-01",
        "1753-01-01",
        "1800-01-01",
        "1899-12-30",
        "1899-12-31",
        "1900-01-01",
        "1904-01-01",
        "1969-12-31",
        "1970-01-01",
        "2038-01-19",
        "2099-12-31",
        "2262-04-11",
        "2999-12-31",
        "9999-01-01",
        "9999-12-31",
    ],
    "datetime64[D]",
).astype(np.int64)
_RESOLUTIONS = {
    "day": "has no time of day",
    "minute": "is on a whole minute",
    "second": "is on a whole second",
    "fraction": "has a fraction of a second",
}
_CLOCK = re.compile(r"(?:[t, :]+|^)\d\d?:\d\d.*?( ?[ap]\.?m\.?)?(?: ?[a-z]{0,4}[-+\d:]*)?$", re.I)
_ZEROS = str.maketrans("123456789", "0" * 9)
_FEWEST_ROWS = 6  # That share a time for it to count as piled up.
_MOST_PILES = 8
_FAR = 10  # Times further from the middle half than so many times its width are far.


@dataclass(frozen=True)
class DateLayout(Trait):
    """How the date is written. All of ISO 8601 is one way, and a time that is no text has none."""

    subject = "layout"
    prior = 0.5

    def __call__(self, row: Row) -> Cells:
        parsed = row[self.column]
        given = parsed.given
        applies = ~parsed.missing & ~parsed.unreadable
        if given.levels is None:
            layout = _layout(given.sample_time or "")
            return self.coded(np.zeros(len(applies), np.int32), [layout], applies & bool(layout))
        texts = list(given.levels)
        codes = given.values
        if written := given.written:
            codes = np.where(written.missing, codes, written.values + len(texts))
            texts += written.levels or ()
        # The digits make no difference, and without them few distinct texts are left.
        masks = [text.translate(_ZEROS) for text in texts]
        layouts = {mask: _layout(mask) or None for mask in set(masks)}
        coded = relabel(Cells(self.key, "text", codes, ()), [layouts[mask] for mask in masks])
        return self.coded(coded.values, coded.levels or (), applies)

    def example(self, parsed: Parsed, row: int) -> str:
        sample = parsed.given.sample_time if parsed.given.levels is None else None
        return sample or parsed.example(row)

    def phrase(self, level: str, example: str) -> str:
        return f"is written like {quote(example)}"


def _layout(text: str) -> str:
    """Return the form of a time's date, which is empty for a bare number or time of day.

    >>> _layout("31/1/2024 9:30"), _layout("2024-01-31T09:30:00Z"), _layout("Jan 31st, 2024")
    ('9/9/Y', 'Y-9-9', 'a 9a, Y')
    """
    date = re.sub(r"[^\W\d]+", "a", _CLOCK.sub("", text))
    return "" if date.isdecimal() else re.sub(r"\d+", "9", re.sub(r"\d{4}", "Y", date))


@dataclass(frozen=True)
class Resolution(Trait):
    """The largest unit in which a time is whole: days, minutes, seconds or none."""

    zone: str | None
    ignored: tuple[str, ...] = ()  # Those that so few distinct times have that it may be chance.
    subject = "resolution"
    prior = 0.1
    priority = 3.0

    @classmethod
    def fit(cls, seconds: Cells, zone: str | None) -> "Resolution":
        distinct, counts = np.unique(seconds.values[~seconds.missing], return_counts=True)
        codes = _resolutions(distinct, zone)
        times = np.bincount(codes, minlength=len(_RESOLUTIONS))
        rows = np.bincount(codes, counts, len(_RESOLUTIONS))
        piled = rows / rows.sum() > 3 * times / times.sum()
        chance = (times > 0) & (times < FEW_LEVELS) & ~piled
        ignored = (name for name, skip in zip(_RESOLUTIONS, chance, strict=True) if skip)
        return cls(seconds.name, zone, tuple(ignored))

    def __call__(self, row: Row) -> Cells:
        cells = row[self.column].values
        codes = _resolutions(np.nan_to_num(cells.values), self.zone)
        counted = np.array([name not in self.ignored for name in _RESOLUTIONS])
        return self.coded(codes, list(_RESOLUTIONS), ~cells.missing & counted[codes])

    def phrase(self, level: str, example: str) -> str:
        return f"{_RESOLUTIONS[level]}, like {quote(example)},"


def _resolutions(seconds: Floats, zone: str | None) -> Ints:
    seconds = seconds.round(4)
    midnight = (seconds % DAY == 0) | (local_seconds(seconds, zone) % DAY == 0)
    return np.select([midnight, seconds % 60 == 0, seconds % 1 == 0], [0, 1, 2], 3)


@dataclass(frozen=True)
class DefaultTime(Trait):
    """Times on a day that programs put for an unknown one, or at which the column piles up."""

    days: tuple[int, ...]  # Since 1970.
    moments: tuple[float, ...]  # In seconds.
    subject = "default"
    kind = "value"

    @classmethod
    def fit(cls, seconds: Cells, advances: bool) -> "DefaultTime":
        present = seconds.values[~seconds.missing]
        days, rows = np.unique(present // DAY, return_counts=True)
        # A series that passes through 1970 has as many rows on that day as on any other.
        low, high = np.quantile(days, [0.02, 0.98], method="nearest")
        passed = days[(days > low) & (days < high) & (rows < 3 * np.quantile(rows, 0.9))]
        defaults = np.setdiff1d(_DEFAULT_DAYS, passed).astype(int)
        moments, counts = np.unique(present[~np.isin(present // DAY, defaults)], return_counts=True)
        piles = np.argsort(-counts, kind="stable")[:_MOST_PILES]
        if advances or len(moments) < 4 * FEW_LEVELS:
            piles = piles[:0]  # A busy moment of one day is on no other day.
        else:
            piles = piles[counts[piles] >= max(_FEWEST_ROWS, 5 * np.quantile(counts, 0.95))]
        return cls(seconds.name, tuple(defaults.tolist()), tuple(moments[piles].tolist()))

    def __call__(self, row: Row) -> Cells:
        cells = row[self.column].values
        days = cells.values // DAY
        piled = np.isin(cells.values, self.moments)
        marked = piled | np.isin(days, self.days)
        starts = np.where(piled, cells.values, DAY * days)[marked]
        distinct, places = np.unique(starts, return_inverse=True)
        codes = np.zeros(len(days), np.intp)
        codes[marked] = places + 1
        return self.coded(codes, (ORDINARY, *timestamp_labels(distinct)), ~cells.missing)

    def phrase(self, level: str, example: str) -> str:
        return f"is {level}"


@dataclass(frozen=True)
class FarTime(Trait):
    """Times that lie far before or after the others."""

    low: float
    high: float
    subject = "far"
    kind = "extremes"
    priority = 3.5

    @classmethod
    def fit(cls, seconds: Cells, evidence: Evidence, advances: bool) -> "FarTime":
        """The limits take in every delivered sample, however long after another it came."""
        quartiles = middle_halves(seconds, evidence)
        start = quartiles.min()
        end = quartiles.max()
        margin = max(_YEAR, min(_FAR * (end - start), 2 * (end - start) + 20 * _YEAR))
        # Later windows must not run into the limit.
        ahead = max(margin, 30 * _YEAR) if evidence.series and advances else margin
        return cls(seconds.name, (start - margin) // DAY * DAY, (end + ahead) // DAY * DAY)

    def __call__(self, row: Row) -> Cells:
        cells = row[self.column].values
        codes = (cells.values < self.low) + 2 * (cells.values > self.high)
        return self.coded(codes, (ORDINARY, "before", "after"), ~cells.missing)

    def phrase(self, level: str, example: str) -> str:
        (limit,) = timestamp_labels(np.array([self.low if level == "before" else self.high]))
        return f"is {level} {limit}, like {quote(example)},"


@dataclass(frozen=True)
class EndBeforeStart(Trait):
    """Rows in which this column's time lies before that of a column that is usually earlier."""

    start: str
    kind = "relation"
    priority = 3.2

    @property
    def key(self) -> str:
        return f"{self.column}/before={self.start}"

    @property
    def columns(self) -> tuple[str, ...]:
        return self.column, self.start

    def __call__(self, row: Row) -> Cells:
        end = row[self.column].values
        start = row[self.start].values
        return self.flag(end.values < start.values, ~end.missing & ~start.missing)

    def phrase(self, level: str, example: str) -> str:
        return f"is before {quote(self.start)}"


TimeTrait = DateLayout | Resolution | DefaultTime | FarTime | EndBeforeStart


def middle_halves(seconds: Cells, evidence: Evidence) -> Floats:
    """Return the quartiles (samples, 2) of each delivered sample's distinct, real times."""
    parts: Sequence[Floats] = evidence.samples.split(seconds.values)
    distinct = [np.unique(part[~np.isnan(part)]) for part in parts]
    real = [times[~np.isin(times // DAY, _DEFAULT_DAYS)] for times in distinct]
    filled = [times for times in real if len(times)] or [np.concatenate(distinct)]
    return np.array([np.quantile(times, [0.25, 0.75], method="nearest") for times in filled])


def moves_on(seconds: Cells, evidence: Evidence) -> bool:
    """Return whether the samples cover different periods, as the days of a feed do."""
    quartiles = middle_halves(seconds, evidence)
    shift = np.ptp(quartiles.mean(axis=1))
    return bool(shift > 0.3 * np.ptp(quartiles, axis=1).max())
