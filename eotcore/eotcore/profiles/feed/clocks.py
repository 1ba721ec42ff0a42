"""A column of times that move on with the feed: the hours that they cover, and their age."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from eotcore.arrays import Floats
from eotcore.profiles.feed.rhythm import WEEK, Rhythm, on_clock
from eotcore.profiles.measures import (
    FEWEST_ROWS,
    Measure,
    Observation,
    arcsine_root,
    key_of,
    unobserved,
)
from eotcore.tables import DAY, HOUR, Cells, from_local, local_seconds
from eotcore.wording import count, percents, quote

_MONDAY = 4 * DAY  # The first Monday of 1970, from which weeks are counted.
_NEARLY_EMPTY = 0.25  # A stretch of time is a hole if it has under this share of its usual rows.
_CHANCE = 1.5  # Chance alone leaves an empty stretch whose usual rows are about the square of this.
_UNITS = {"day": DAY, "hour": HOUR, "minute": 60, "second": 1}


@dataclass(frozen=True, eq=False)
class WatchedTimes:
    """A column of times, as the reference's windows had it."""

    name: str
    zone: str | None
    scale: float
    """In seconds, how far apart the times of one window lie, or a part of the feed's period."""
    spread: float
    """Their standard deviation within a window, as a share of ``scale``."""
    unit: str
    """In which their age is told. Empty if the windows have no times to tell an age by."""
    cycle: float
    """The length of time, in seconds, that a window covers."""
    shares: Floats
    """The usual share of the rows in each equal slice of the cycle. Empty if it covers none."""

    @classmethod
    def of(
        cls,
        name: str,
        windows: Sequence[Mapping[str, Cells]],
        rhythm: Rhythm | None,
        zone: str | None,
    ) -> "WatchedTimes | None":
        """None for times that do not move on with the windows, such as dates of birth."""
        clocks = [_on_clocks(window[name], zone) for window in windows]
        dated = [clock for clock in clocks if len(clock)]
        if len(dated) < len(windows) / 2:
            return None
        low, middles, high = np.array([np.quantile(c, [0.25, 0.5, 0.75]) for c in dated]).T
        width = float(np.median(high - low))
        half = len(middles) // 2
        step = float(np.median(middles[half : 2 * half] - middles[:half])) / half
        if step <= 0 or step * len(middles) < 2 * width:
            return None
        period = rhythm.period.seconds if rhythm else step
        scale = max(width, period / 2)
        unit = next((word for word, size in _UNITS.items() if 2 * size <= scale), "second")
        cycle = period if rhythm else DAY
        tiles = WEEK % cycle == 0 and cycle / 20 < width < cycle
        counts = _slice_counts(np.concatenate(dated), cycle)
        shares = counts / counts.sum() if tiles else np.zeros(0)
        return cls(name, zone, scale, width / scale, unit if rhythm else "", cycle, shares)

    @property
    def gap_key(self) -> str:
        """The key of the measure of the hours that are not covered."""
        return key_of(self.name, "gap")

    def covering(self, cells: Cells) -> "WatchedTimes":
        """With the hours that these times cover as the usual ones."""
        counts = _slice_counts(_on_clocks(cells, self.zone), self.cycle)
        return replace(self, shares=counts / max(1, counts.sum()))

    def observe(self, cells: Cells | None, time: datetime | None) -> Iterator[Observation]:
        """Its measures in one window, which may lack the column or a time."""
        clock = np.zeros(0) if cells is None else _on_clocks(cells, self.zone)
        if self.unit:
            yield self._age(clock, time)
        if len(self.shares):
            yield self._hole(clock)

    def _age(self, clock: Floats, time: datetime | None) -> Observation:
        label = f"{self.unit}s from the window's time to the median {quote(self.name)}"
        key = key_of(self.name, "age")
        measure = Measure(key, "lateness", (self.name,), label, "", f" {self.unit}s")
        if time is None or not len(clock):
            return unobserved(measure)
        offset = float(np.median(clock)) - on_clock(time)
        worth = len(clock) / max(self.spread**2, 0.01) / (1 + FEWEST_ROWS / len(clock))
        return Observation(measure, offset / self.scale, worth, offset / _UNITS[self.unit])

    def _hole(self, clock: Floats) -> Observation:
        """The nearly empty stretch of the cycle that should have had the most rows."""
        label = f"the usual share of rows in the longest gap in {quote(self.name)}"
        measure = Measure(
            self.gap_key, "coverage", (self.name,), label, "", share=True, rising=True
        )
        rows = len(clock)
        if rows < FEWEST_ROWS:
            return unobserved(measure)
        found = _stretch_sums(_slice_counts(clock, self.cycle))
        usual = _stretch_sums(self.shares)
        lack = np.sqrt(usual) - np.sqrt(found / rows / _NEARLY_EMPTY)
        start, end = map(int, np.unravel_index(np.argmax(lack), lack.shape))
        depth = max(0.0, lack[start, end] - _CHANCE / math.sqrt(rows))
        share = float(usual[start, end])
        inside = int(found[start, end])
        words = (
            f"the window has {count(inside, 'row') if inside else 'no rows'} with "
            f"{quote(self.name)} {self._stretch(start, end, clock)}, a time that usually holds "
            f"{percents(share)[0]} of the rows"
        )
        figures = {"first": share, "second": inside / rows, "rows": inside}
        measure = replace(measure, prefix=words, figures=figures)
        return Observation(measure, arcsine_root(min(1.0, depth**2)), rows, share if depth else 0)

    def _stretch(self, start: int, end: int, clock: Floats) -> str:
        """Some slices of the cycle in words, such as "from 10:00 to 13:00"."""
        origin = (float(np.median(clock)) - _MONDAY) // self.cycle * self.cycle + _MONDAY
        length = self.cycle / len(self.shares)
        pattern = "%A %H:%M" if self.cycle > DAY else "%H:%M" if length % 60 == 0 else "%H:%M:%S"
        first = from_local(origin, None) + timedelta(seconds=start * length)
        last = first + timedelta(seconds=(end - start) * length)
        until = last.strftime(pattern)
        return f"from {first.strftime(pattern)} to {'24:00' if until == '00:00' else until}"


def _on_clocks(cells: Cells, zone: str | None) -> Floats:
    return local_seconds(cells.values[~cells.missing], zone)


def _slice_counts(clock: Floats, cycle: float) -> Floats:
    """The rows in each quarter day of a week, each hour of a day, or each twelfth of the cycle."""
    slices = {WEEK: 28, DAY: 24}.get(int(cycle), 12)
    places = (clock - _MONDAY) * slices // cycle % slices
    return 1.0 * np.bincount(places.astype(np.intp), minlength=slices)


def _stretch_sums(values: Floats) -> Floats:
    """At [start, end], the sum of the values from ``start`` up to but not including ``end``."""
    sums = np.append(0, np.cumsum(values))
    return np.asarray(np.maximum(sums[None, :] - sums[:, None], 0))
