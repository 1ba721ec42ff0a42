"""Which windows a run learns from, which it judges, and which it leaves."""

import argparse
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from eot_cli.arguments import Recipe
from eot_cli.monitor.folder_series import FolderSeries
from eot_cli.monitor.table_series import TableSeries
from eot_cli.output.terminal import note
from eot_cli.sources import Reader, shown
from eotcore import InputError
from eotcore.tables import Period, Slice, join_windows
from eotcore.wording import count

Series = TableSeries | FolderSeries

_LEADING = 90  # No more windows are learnt from, unless more are asked for.
_FEWEST_IN_A_FEED = 8


@dataclass(frozen=True)
class Seen:
    """The windows that a feed has had in earlier runs."""

    keys: Collection[str] = ()
    since: float | None = None
    """The time of the first. Earlier ones are from before the feed was watched."""

    def __contains__(self, window: Slice) -> bool:
        early = window.time and self.since and window.time.timestamp() < self.since
        return bool(early) or key_of(window.label, window.time) in self.keys


def key_of(label: str | None, time: datetime | None) -> str:
    """What tells a window from others in a later run. Summer time repeats an hour's label."""
    return label or "" if time is None else repr(time.timestamp())


def open_series(args: argparse.Namespace, recipe: Recipe, reader: Reader, location: str) -> Series:
    """A folder is one table, like any other source, if the flags say how to cut it."""
    if args.window_by is None and args.time is None and args.rows is None:
        if (partitions := reader.partitions(location)) is not None:
            while reader.warnings:
                note(reader.warnings.pop(0), "yellow")
            return FolderSeries(args, recipe, reader, partitions)
        if location == args.file:
            if args.period is not None or args.time_format is not None:
                raise InputError("Name the column of dates or times with --time or --window-by.")
            raise InputError(
                "Say how to cut the table: --window-by, --rows, or --time with --period. Only a "
                "folder's files are windows as they are."
            )
    return TableSeries(args, recipe, reader, location)


def horizon(args: argparse.Namespace, zone: str | None) -> datetime | None:
    """The time up to which the data is taken to be complete. A date is one on the zone's clock."""
    if args.until is None:
        return None if args.profile is None else datetime.now(UTC)
    try:
        time = datetime.fromisoformat(args.until)
    except ValueError:
        raise InputError(f"--until {args.until!r} is no time. Write it as 2024-01-31.") from None
    is_date = len(args.until) <= len("2024-01-31")
    return time if time.tzinfo else time.replace(tzinfo=ZoneInfo(zone) if zone and is_date else UTC)


def ended(args: argparse.Namespace, windows: list[Slice], until: datetime | None) -> list[Slice]:
    """Those that had ended by then or, if no period says how long they are, had begun."""
    if until is None:
        return windows
    period = None if args.period is None else Period.parse(args.period, "--period")

    def has_ended(window: Slice) -> bool:
        if window.time is None:
            return True
        return window.time < until and (period is None or period.after(window.time) <= until)

    if later := [window for window in windows if not has_ended(window)]:
        note(f"Left for a later run: {join_windows(later).label}.")
    return list(filter(has_ended, windows))


def split_off_reference(
    args: argparse.Namespace, windows: list[Slice], learnt: bool
) -> tuple[Slice, list[Slice]]:
    """The reference's windows as one, and the windows to test."""
    first = 0
    if args.reference_windows or not learnt:
        leading = args.reference_windows or 1
    elif args.profile is not None:
        # A watch that begins today learns from the latest windows, and judges the very last.
        leading = max(_FEWEST_IN_A_FEED, len(windows) - 1)
        first = max(0, leading - (args.memory or _LEADING))
    else:
        half = max((len(windows) + 1) // 2, _FEWEST_IN_A_FEED if args.feed else 1)
        leading = args.memory or min(_LEADING, half)
    if len(windows) < leading + (args.profile is None):
        raise InputError(
            f"{shown(args.file)} makes {count(len(windows), 'window')}, which leaves none after "
            f"the reference of {leading:,}. Use smaller windows, or give --reference."
        )
    return join_windows(windows[first:leading]), windows[leading:]
