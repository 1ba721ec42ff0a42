"""Measures of a delivery itself: its rows, the hours that they cover, their age, and replays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.profiles.feed.clocks import WatchedTimes
from eotcore.profiles.feed.reading import BatchReader
from eotcore.profiles.feed.replays import Fingerprint, Replays
from eotcore.profiles.feed.rhythm import Rhythm
from eotcore.profiles.measures import Measure, Observation, key_of, unobserved
from eotcore.tables import Cells
from eotcore.wording import quote

ROWS = "rows"
"""The key of the row count."""

_MOST_SEGMENTS = 48
_LARGE_SHARE = 0.02  # A segment is large if it usually has this share of the rows,
_LARGE_ROWS = 10  # and this many.
_DISPERSION = 0.01  # Counts well above the inverse of this vary by a factor, and not as Poisson's.

Columns = Mapping[str, Cells]
"""A window's columns by name. Times are in seconds since 1970."""


@dataclass(frozen=True, eq=False)
class DeliveryFacts:
    """What one window shows of the delivery."""

    observations: list[Observation]
    fingerprint: Fingerprint
    typical: dict[str, list[int]]
    """By a measure's key, some of the rows that it counts, numbered from 1."""


@dataclass(frozen=True, eq=False)
class BatchMeter:
    """Takes the measures of a delivery, as the reference has chosen them."""

    reader: BatchReader
    segments: dict[str, tuple[str, ...]]
    """By column, the levels whose rows are counted."""
    times: tuple[WatchedTimes, ...]
    replays: Replays

    @classmethod
    def of(
        cls,
        reader: BatchReader,
        windows: Sequence[Columns],
        rhythm: Rhythm | None,
        zone: str | None,
    ) -> "BatchMeter":
        """Learn from the reference's windows."""
        times = [WatchedTimes.of(name, windows, rhythm, zone) for name in reader.stamps]
        return cls(
            reader,
            _large_segments(windows, reader.categories),
            tuple(column for column in times if column is not None),
            Replays.of(windows, reader.ids, reader.stamps),
        )

    def measure(
        self, columns: Columns, rows: int, time: datetime | None, earlier: Sequence[Fingerprint]
    ) -> DeliveryFacts:
        """Measure a window of ``rows`` rows, of which ``columns`` may hold only some."""
        replayed, fingerprint, typical = self.replays.observe(columns, earlier)
        observations = [_row_count(rows), *self._segment_counts(columns, rows), *replayed]
        for column in self.times:
            observations += column.observe(columns.get(column.name), time)
        return DeliveryFacts(observations, fingerprint, typical)

    def _segment_counts(self, columns: Columns, rows: int) -> Iterator[Observation]:
        prior = 1 / max(1, sum(map(len, self.segments.values())))
        for name, levels in self.segments.items():
            cells = columns.get(name)
            counts = {} if cells is None else _counts(cells)
            for level in levels:
                where = f"{name} = {quote(level)}"
                label = f"rows where {where}"
                key = key_of(name, ROWS, level)
                measure = Measure(
                    key, "volume", (name,), label, "", rising=True, prior=prior, where=where
                )
                if cells is None or not counts:
                    yield unobserved(measure)
                else:
                    yield _segment_count(measure, counts.get(level, 0) * rows / len(cells.values))


def _row_count(rows: int) -> Observation:
    measure = Measure(ROWS, "volume", (), "rows", "")
    return Observation(measure, math.log(rows + 0.5), rows + 1, rows)


def _segment_count(measure: Measure, rows: float) -> Observation:
    """Only a lack of rows is a fault here: a surplus is told by the level's share.

    The scale is the one that steadies a negative binomial count (Anscombe, 1948).
    """
    value = -2 * math.asinh(math.sqrt(_DISPERSION * rows))
    return Observation(measure, value, rows + 1 / _DISPERSION, rows)


def _counts(cells: Cells) -> dict[str, int]:
    counts: Ints = cells.counts if cells.levels is not None else np.zeros(0, np.intp)
    levels = cells.levels or ()
    return {levels[code]: int(counts[code]) for code in np.flatnonzero(counts).tolist()}


def _large_segments(
    windows: Sequence[Columns], categories: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    """The largest levels. Each column's first comes before any column's second, and so on."""
    found = []
    for name in categories:
        counts = [_counts(window[name]) for window in windows]
        rows: Floats = np.median([len(window[name].values) for window in windows])
        least = max(_LARGE_ROWS, _LARGE_SHARE * float(rows))
        candidates = {level for one in counts for level, count in one.items() if count >= least}
        usual = {level: np.median([one.get(level, 0) for one in counts]) for level in candidates}
        large = [level for level in sorted(usual) if least <= usual[level] < rows]
        large.sort(key=lambda level: -usual[level])
        found += [(turn, name, level) for turn, level in enumerate(large)]
    segments: dict[str, tuple[str, ...]] = {}
    for _, name, level in sorted(found, key=lambda entry: entry[0])[:_MOST_SEGMENTS]:
        segments[name] = (*segments.get(name, ()), level)
    return segments
