"""When a feed's windows come: how far apart, and on which weekdays and at which hours."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import islice, pairwise

import numpy as np

from eotcore.arrays import Floats
from eotcore.tables import (
    DAY,
    HOUR,
    Cells,
    Period,
    fault,
    from_local,
    in_zone,
    seconds_of,
)

Moment = datetime | date | str
"""A window's time as a caller gives it. Text is in ISO 8601."""

WEEK = 7 * DAY
_PERIODS = [
    Period(unit, multiple)
    for unit, multiples in {
        "second": (1, 2, 5, 10, 15, 20, 30),
        "minute": (1, 2, 3, 5, 10, 15, 20, 30),
        "hour": (1, 2, 3, 4, 6, 8, 12),
        "day": (1, 2, 3),
        "week": (1, 2),
        "month": (1, 2, 6),
        "quarter": (1,),
        "year": (1,),
    }.items()
    for multiple in multiples
]
_PUNCTUAL = 0.95  # Windows are overdue once their gap is longer than this share of all gaps.
_IDLEST = 2 * WEEK  # No more of a gap tells which slots are idle: it may be a stray old date's.
_FEWEST_STEPS = 12  # Of a gap between longer windows, this many steps count.
_LONGEST_GAP = 10_000  # In periods. No longer gap is walked through, so a wrong year costs nothing.


@dataclass(frozen=True)
class Rhythm:
    """The timetable of a feed."""

    period: Period
    """The usual step from one window to the next."""
    zone: str | None
    aligned: bool
    """Whether a window's time is always the start of its period, as a date is."""
    idle: tuple[int, ...] = ()
    """The weekdays and hours, as :meth:`_slot` numbers them, that usually have no window."""
    tolerated: int = 0
    """How many due windows in a row may be absent before that is unusual."""

    @classmethod
    def of(cls, times: Sequence[datetime], period: Period | None, zone: str | None) -> "Rhythm":
        """Learn it from at least two different times, and from the period that cut them, if any."""
        seconds = np.unique([time.timestamp() for time in times])
        if period is None:
            gap = np.median(np.diff(seconds))
            period = min(_PERIODS, key=lambda candidate: abs(np.log(candidate.seconds / gap)))
        local = np.array([on_clock(in_zone(second, zone)) for second in seconds.tolist()])
        aligned = bool((period.starts(local) == local).all())
        return cls(period, zone, aligned).relearnt(times)

    def relearnt(self, times: Sequence[datetime]) -> "Rhythm":
        """With the idle slots and the tolerated gap that these windows show."""
        times = sorted(set(times))
        if len(times) < 2:
            return self
        longest = max(_FEWEST_STEPS, math.ceil(_IDLEST / self.period.seconds))
        every = Rhythm(self.period, self.zone, self.aligned)
        gaps = [
            list(map(self._slot, islice(every._between(*pair), longest)))
            for pair in pairwise(times)
        ]
        came = Counter(map(self._slot, times))
        absent = Counter(slot for gap in gaps for slot in gap)
        idle = {slot for slot, misses in absent.items() if misses > came[slot]}
        skipped = [sum(slot not in idle for slot in gap) for gap in gaps]
        tolerated = int(np.quantile(skipped, _PUNCTUAL, method="lower"))
        return Rhythm(self.period, self.zone, self.aligned, tuple(sorted(idle)), tolerated)

    def time_of(self, moment: Moment) -> datetime:
        """A window's time as the feed labels it. Raises :class:`InputError` if it is no time."""
        seconds = _as_seconds(moment)
        is_date = seconds % DAY == 0 and self.period.seconds >= DAY
        time = (from_local if is_date else in_zone)(seconds, self.zone)
        if not self.aligned:
            return time
        start = float(self.period.starts(np.array([on_clock(time)]))[0])
        if self.period.seconds > HOUR:
            return from_local(start, self.zone)
        return in_zone(seconds - (on_clock(time) - start), self.zone)

    def time_of_rows(self, seconds: Floats) -> datetime | None:
        """The time of a window whose rows have these times in the `window_by` column."""
        known = np.sort(seconds[~np.isnan(seconds)])
        return self.time_of(in_zone(known[len(known) // 2], None)) if len(known) else None

    def due_after(self, time: datetime) -> Iterator[datetime]:
        """The times at which the following windows are expected."""
        for _ in range(_LONGEST_GAP):
            time = self.period.after(time)
            if not self.is_idle(time):
                yield time

    def absent(self, latest: datetime, time: datetime) -> list[datetime]:
        """The windows that were due between these two, unless a gap of that length is usual."""
        return list(islice(self._between(latest, time), self.tolerated, None))

    def is_idle(self, time: datetime) -> bool:
        """Whether there is usually no window at such a time."""
        return self._slot(time) in self.idle

    def _between(self, start: datetime, end: datetime) -> Iterator[datetime]:
        last = end.timestamp() - self.period.seconds / 2
        for time in self.due_after(start):
            if time.timestamp() >= last:
                return
            yield time

    def _slot(self, time: datetime) -> int:
        """The weekday of a daily window, and the hour of the week of a shorter one."""
        if self.period.seconds > DAY:
            return 0
        if self.period.seconds == DAY:
            return time.weekday()
        return 24 * time.weekday() + time.hour


def as_time(moment: Moment) -> datetime:
    """A time in UTC. Raises :class:`InputError` if it is no time."""
    return in_zone(_as_seconds(moment), None)


def on_clock(time: datetime) -> float:
    """What the time's own clock shows, as seconds since that clock's midnight of 1970."""
    return time.timestamp() + (time.utcoffset() or timedelta()).total_seconds()


def _as_seconds(moment: Moment) -> float:
    """A time without an offset is in UTC, as it is in a column."""
    text = moment.isoformat() if isinstance(moment, date) else moment
    if isinstance(text, str):
        seconds = seconds_of(Cells("time", "timestamp", np.zeros(1, np.int32), (text.strip(),)))[0]
        if not np.isnan(seconds):
            return float(seconds)
    problem = f"`time` {moment!r} is no time. Give a datetime, or text such as '2024-01-31'."
    raise fault("invalid_option", problem, option="time")
