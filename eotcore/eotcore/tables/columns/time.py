"""Columns of dates and times, which are read as seconds since 1970."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.errors import InputError
from eotcore.tables.columns.base import ColumnKind, Evidence, Parsed, Role, Unreadable
from eotcore.tables.columns.clock import ClockPart, is_dated
from eotcore.tables.columns.hints import Hint
from eotcore.tables.columns.time_traits import (
    DateLayout,
    DefaultTime,
    EndBeforeStart,
    FarTime,
    Resolution,
    TimeTrait,
    moves_on,
)
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells
from eotcore.tables.text import are_gaps, is_timestamp, level_numbers
from eotcore.tables.times import DAY, text_seconds
from eotcore.wording import quote

_MOST_PAIRED = 6  # The time columns of a table whose order is watched.
_PROBE = 400  # The cells that are looked at to tell whether text holds times.
_SPREADSHEET_1970 = 25_569  # The day number that a spreadsheet gives 1970-01-01.


@dataclass(frozen=True, eq=False)
class TimeColumn(ColumnKind):
    as_seconds: bool = False  # Whether the seconds are tested, since `columns` names the column.
    exact: bool = False  # Whether a time that cannot be put in seconds is unreadable.
    advances: bool = False  # Whether later samples have later times.
    descriptors: tuple[ClockPart | TimeTrait | Unreadable, ...] = ()
    holds = "times"

    @classmethod
    def fit(cls, evidence: Evidence, compared: bool) -> Self:
        name = evidence.cells.name
        column = cls(name, exact=compared or bool(evidence.options.derive))
        parsed = column.parse(evidence.cells)
        seconds = parsed.values
        if column.exact and _is_ambiguous(parsed):
            raise column.refusal(parsed, evidence.samples)
        traits: list[TimeTrait | Unreadable] = [*Unreadable.fit(parsed, "a time")]
        if evidence.described:
            traits.append(DateLayout(name))
        if evidence.described and not seconds.missing.all() and is_dated(seconds):
            column = replace(column, advances=moves_on(seconds, evidence))
            traits += [
                Resolution.fit(seconds, evidence.options.time_zone),
                DefaultTime.fit(seconds, column.advances),
                FarTime.fit(seconds, evidence, column.advances),
            ]
        return replace(column, descriptors=tuple(traits))

    @property
    def role(self) -> Role:
        return "number" if self.as_seconds else "stamp" if self.exact else "label"

    def parse(self, cells: Cells) -> Parsed:
        if cells.levels is None:
            seconds = cells.values if cells.type == "timestamp" else epoch_seconds(cells.values)
            missing = cells.missing
            unreadable = ~np.isfinite(seconds) & ~missing
            seconds = np.where(unreadable, np.nan, seconds)
        else:
            per_level, is_time = self._level_seconds(cells.levels)
            seconds = cells.lookup(per_level, np.nan)
            missing = cells.lookup(are_gaps(cells.levels), True)
            unreadable = ~cells.lookup(is_time, True) & ~missing
        return Parsed(Cells(self.name, "numeric", seconds), cells, missing, unreadable)

    def _level_seconds(self, levels: Sequence[str]) -> tuple[Floats, Bools]:
        """Return each level's seconds, and whether it is a time even if those are not known."""
        seconds = np.array([text_seconds(level) for level in levels], np.float64)
        others = np.flatnonzero(np.isnan(seconds))
        texts = [levels[code] for code in others.tolist()]
        seconds[others] = epoch_seconds(level_numbers(texts), plausible=True)
        is_time = np.isfinite(seconds)
        if not self.exact:
            is_time[others] |= np.array([is_timestamp(text) for text in texts], bool)
        return np.where(np.isfinite(seconds), seconds, np.nan), is_time

    def refusal(self, parsed: Parsed, samples: Samples) -> InputError:
        row = int(parsed.unreadable.argmax())
        problem = (
            f"{quote(parsed.example(row))} is not an ISO 8601 time. Write it as 2024-01-31 or "
            "2024-01-31T09:30:00, read the file with `date_order` set, or list the column in "
            "`categorical` or `ignore`."
        )
        return samples.fault_at(row, self.name, "ambiguous_date", problem)


def _is_ambiguous(parsed: Parsed) -> bool:
    """Return whether many cells are times, such as 01/02/2024, that can be read in two ways."""
    rows = np.flatnonzero(parsed.unreadable)
    some = rows[:: 1 + len(rows) // _PROBE]
    times = sum(is_timestamp(parsed.example(row)) for row in some.tolist())
    return 4 * times * len(rows) > len(some) * int(np.count_nonzero(~parsed.missing))


def with_order(columns: Sequence[TimeColumn], seconds: Sequence[Cells]) -> list[TimeColumn]:
    """Return a table's time columns, each with a trait for every one that is usually earlier."""
    paired = [k for k, c in enumerate(columns) if any(isinstance(t, FarTime) for t in c.traits)]
    found = list(columns)
    for first, second in combinations(
        sorted(paired, key=lambda k: columns[k].name)[:_MOST_PAIRED], 2
    ):
        if columns[first].advances != columns[second].advances:
            continue  # A time that moves on passes one that stays.
        later = np.nansum(np.sign(seconds[second].values - seconds[first].values))
        if abs(later) < len(seconds[first].values) / 2:
            later = second - first  # The rows do not tell, so the table's order of columns does.
        start, end = (first, second) if later > 0 else (second, first)
        trait = EndBeforeStart(columns[end].name, columns[start].name)
        found[end] = replace(found[end], descriptors=(*found[end].descriptors, trait))
    return found


def holds_times(cells: Cells, parts: Sequence[Cells], lenient: bool) -> bool:
    """Return whether a column that was pooled from ``parts`` holds times.

    If ``lenient``, many of its cells may be something else.
    """
    if cells.type == "text" and lenient and any(part.type == "timestamp" for part in parts):
        return True
    if cells.type == "numeric":
        return _is_epoch(cells)
    if cells.type != "text" or not lenient:
        return cells.type == "timestamp"
    texts = [(cells.levels or ())[code] for code in cells.spread(_PROBE)]
    return sum(map(is_timestamp, texts)) >= 0.4 * len(texts)


def _is_epoch(cells: Cells) -> bool:
    """Return whether the name and the size of numbers both say Unix time or a date."""
    numbers = cells.values if cells.levels is None else level_numbers(cells.levels)
    stamp = Hint.STAMP.fits(cells.name)
    if not stamp and not Hint.TIME.fits(cells.name):
        return False
    if np.fmax.reduce(numbers, initial=0) < 32_874:  # No kind of time below is so small.
        return False
    numbers = numbers[np.isfinite(numbers)]
    real = numbers[numbers > 0]  # Zero and -1 stand for an unknown time.
    whole = not (numbers > np.floor(numbers)).any()
    if 2 * len(real) <= len(numbers) or not (stamp or whole):
        return False
    low = real.min()
    high = real.max()
    if stamp and whole and low >= 19_000_101 and high <= 21_001_231:
        return True
    if Hint.DATE.fits(cells.name) and low >= 32_874 and high <= 54_789:
        return True  # These are a spreadsheet's day numbers, from 1990 to 2050.
    earliest = 1e8 if stamp else 1.2e9
    return any(earliest * unit <= low and high <= 4.2e9 * unit for unit in (1, 1e3, 1e6, 1e9))


def epoch_seconds(numbers: Floats, plausible: bool = False) -> Floats:
    """Return times that are stored as numbers in seconds, taking the unit from their usual size.

    If they must be ``plausible``, numbers that are too small to be times give NaN.

    >>> epoch_seconds(np.array([19700102.0])), epoch_seconds(np.array([1.7e12]))
    (array([86400.]), array([1.7e+09]))
    """
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    size = float(np.median(sizes)) if len(sizes) else 0.0
    if plausible and size < 1e4:
        return np.full(len(numbers), np.nan)
    if 1e4 <= size < 1e5:
        return np.asarray(np.round(DAY * (numbers - _SPREADSHEET_1970), 3))
    if 1e7 <= size < 1e8:  # These are written like 20240131.
        digits = np.nan_to_num(numbers, posinf=0, neginf=0).clip(0, 1e8).astype(np.int64)
        months = (12 * (digits // 10_000 - 1970) + digits // 100 % 100 - 1).astype("datetime64[M]")
        seconds = DAY * (months.astype("datetime64[D]").astype(int) + numbers % 100 - 1)
        return np.where(numbers < 1e4, 0.0, seconds)
    unit = next((unit for unit in (1, 1e3, 1e6) if size < 2e10 * unit), 1e9)
    return numbers / unit
