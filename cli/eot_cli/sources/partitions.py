"""The files of a folder as a series of windows, dated by their names."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from eot_cli.sources.listing import Member
from eotcore import InputError

_CALENDAR_KEYS = ("year", "month", "day", "hour", "minute")
_CLOCK = r"(?:(?:[T/]|[-_ ]?(?=\d\d[-_:]?\d\d))(\d\d)(?:[-_:]?(\d\d)(?:[-_:]?(\d\d))?)?)?"
_YEAR = r"((?:19|20)\d\d)"
_YEAR_FIRST = (
    re.compile(rf"(?<!\d){_YEAR}[-_./]?(\d\d)[-_./]?(\d\d){_CLOCK}(?!\d)"),
    re.compile(rf"(?<!\d){_YEAR}[-_./](\d\d?)[-_./](\d\d?)(?!\d)"),
    re.compile(rf"(?<!\d){_YEAR}[-_./]?(\d\d)(?!\d)"),
)
_YEAR_LAST = re.compile(rf"(?<!\d)(\d\d?)[-_.](\d\d?)[-_.]{_YEAR}(?!\d)")
_UUID = re.compile(r"[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{32}")


@dataclass(frozen=True)
class Partition:
    """The files of one window."""

    label: str
    time: datetime | None  # In UTC, as is any time without a zone.
    members: Sequence[Member]
    keys: Sequence[str] = ()  # The Hive keys that name it, and so are no columns of it.


def partitions_of(members: Sequence[Member], date_order: str | None) -> list[Partition]:
    """Each Hive partition, each folder that is named by a date, or else each file, oldest first."""
    every = list(dict.fromkeys(key for member in members for key in member.keys))
    keys = [key for key in every if _is_time_key(key, members)] or every
    groups: dict[str, list[Member]] = {}
    for member in members:
        groups.setdefault(_label(member, keys), []).append(member)
    times = _times([_date_text(label, own[0], keys) for label, own in groups.items()], date_order)
    if 2 * times.count(None) > len(times):  # The few are numbers that only look like dates.
        times = [None] * len(times)
    found = [
        Partition(label, time, own, keys)
        for (label, own), time in zip(groups.items(), times, strict=True)
    ]
    return sorted(found, key=lambda one: one.time or datetime.max.replace(tzinfo=UTC))


def _is_time_key(key: str, members: Sequence[Member]) -> bool:
    values = {member.keys.get(key) or "" for member in members} - {""}
    dated = (_year_first(value) or _YEAR_LAST.search(value) for value in values)
    return key.lower() in _CALENDAR_KEYS or (bool(values) and all(dated))


def _label(member: Member, keys: Sequence[str]) -> str:
    own = member.keys
    if named := [f"{key}={own[key] or ''}" for key in keys if key in own]:
        return "/".join(named)
    folder, _, name = member.path.rpartition("/")
    in_dated_folder = _year_first(folder) is not None or _YEAR_LAST.search(folder)
    # 2024/01/31.csv is a window of its own, and 2024/01/31/part-1.csv is part of one.
    finer = _year_first(name) or _year_first(member.path) != _year_first(folder)
    return folder if in_dated_folder and not finer else member.path


def _date_text(label: str, member: Member, keys: Sequence[str]) -> str:
    """What may hold a window's date. year=2024/month=1/day=5 gives 2024/01/05."""
    values = [value for key, value in member.keys.items() if key in keys and value]
    return "/".join(value.zfill(2) for value in values) or label


def _times(texts: Sequence[str], date_order: str | None) -> list[datetime | None]:
    year_last = [_YEAR_LAST.search(text) for text in texts]
    if not any(year_last):
        return list(map(_year_first, texts))
    readings = {
        "dmy": [found and _moment(found[3], found[2], found[1]) for found in year_last],
        "mdy": [found and _moment(found[3], found[1], found[2]) for found in year_last],
    }
    if date_order is not None:
        return list(readings[date_order])
    best, other = sorted(readings.values(), key=lambda times: times.count(None))
    if best.count(None) == other.count(None) and best != other:
        example = next(filter(None, year_last))[0]
        raise InputError(
            f"Names such as {example} could have the day or the month first. "
            "Set --date-order to dmy or mdy.",
            option="date_order",
        )
    return list(best)


def _year_first(text: str) -> datetime | None:
    text = _UUID.sub("", text)
    times = (_moment(*found.groups()) for form in _YEAR_FIRST for found in form.finditer(text))
    return next(filter(None, times), None)


def _moment(year: str, month: str, day: str = "1", *clock: str | None) -> datetime | None:
    hour, minute, second = (int(part or 0) for part in clock or (0, 0, 0))
    with suppress(ValueError):
        return datetime(int(year), int(month), int(day), hour, minute, second, tzinfo=UTC)
    return None
