"""From a reference to its profile."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from numbers import Integral
from typing import Any, cast, get_args

import numpy as np

from eotcore.arrays import Ints
from eotcore.options import Options, column_name, parse_options
from eotcore.profiles.baseline import Baseline
from eotcore.profiles.feed.batch import BatchMeter
from eotcore.profiles.feed.following import short_history
from eotcore.profiles.feed.reading import BatchReader
from eotcore.profiles.feed.rhythm import Rhythm
from eotcore.profiles.feed.starting import ReferenceWindow, start
from eotcore.profiles.feed.state import Feed
from eotcore.profiles.measures import FEWEST_ROWS, Summary, take
from eotcore.profiles.profile import OnSchemaChange, Profile
from eotcore.profiles.reference import Group, ReferenceWindows, most_rows
from eotcore.profiles.summariser import Summariser
from eotcore.result import Notice
from eotcore.tables import (
    Difference,
    Header,
    LongTable,
    Period,
    Slice,
    Table,
    fault,
    open_table,
    read_times,
    windows_by_label,
    windows_by_period,
)
from eotcore.tables.names import selection
from eotcore.threads import threads
from eotcore.wording import count, number, quote

MOST_WINDOWS = 1000
"""The most windows that a new one is ranked among, which bounds the cost of a check."""
FEED_MEMORY = 90
"""The windows that a feed follows, unless `memory` says otherwise."""

_FEWEST_IN_A_FEED = 8
_OPTIONS = (
    "alpha seed ignore derive categorical text missing_values unreadable time_zone "
    "epsilon_scale reference_points"
)
_TRAINING = 0.2  # The summariser is learnt from this share of the windows,
_MOST_TRAINING_ROWS = 50_000  # and from at most this many of their rows.
_SHARED_ROWS = 8192  # Threads share windows of this size. For smaller ones they would only wait.
_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples spread evenly, and keep step with no week.

Progress = Callable[[float], None]


class _NotGiven(str):
    """A default that can be told from the same word when a caller gives it."""

    __slots__ = ()


_REFUSE_UNLESS_FEED = cast(OnSchemaChange, _NotGiven("refuse"))


def learn(
    reference: Any,
    *,
    window_by: str,
    period: str | None = None,
    feed: bool = False,
    memory: int | None = None,
    consecutive: int = 2,
    columns: Sequence[str] | None = None,
    on_schema_change: OnSchemaChange | None = _REFUSE_UNLESS_FEED,
    progress: Progress | None = None,
    **options: Any,
) -> Profile:
    """Learn how the ordinary windows of a table vary.

    ``window_by`` is a column of labels, or of times that ``period`` cuts into days, weeks and so
    on. With ``memory``, :meth:`Profile.follow` keeps to that many of the latest ordinary windows.

    Set ``feed`` if the windows are consecutive deliveries of one feed. The profile then also
    watches their size, their times and replays, expects the calendar and the trend, and keeps
    incidents, which raise the alarm after ``consecutive`` flagged windows if they leave any doubt.
    ``memory`` then defaults to 90 and ``on_schema_change`` to "alarm".

    ``columns`` and ``options`` are as in :func:`compare`. ``progress`` is called with the share of
    the work that is done. Raises :class:`InputError`.

    >>> rng = np.random.default_rng(0)
    >>> def day(label): return {"day": [label] * 100, "x": rng.normal(rng.normal(), 5, 100)}
    >>> days = [day(label) for label in range(40)]
    >>> rows = {name: np.concatenate([d[name] for d in days]) for name in ("day", "x")}
    >>> profile, today = learn(rows, window_by="day", feed=True), day(40)
    >>> profile.check(today).verdict, profile.check({"x": today["x"][:50]}).findings[0].text
    ('no_change', 'the window has 50 rows (expected 100)')
    """
    parsed = parse_options(options if feed else {"unreadable": "refuse", **options})
    if on_schema_change is None or isinstance(on_schema_change, _NotGiven):
        on_schema_change = "alarm" if feed else "refuse"
    _check(parsed, memory, consecutive, on_schema_change)
    if memory is None and feed:
        memory = min(max(FEED_MEMORY, 2 * _fewest_windows(parsed.alpha)), MOST_WINDOWS)
    window_by = column_name(window_by)
    columns = None if columns is None else selection(columns)
    table = open_table(reference, columns=columns, sample="reference")
    if isinstance(table, LongTable) and table.rows <= most_rows(table):
        table = table.whole()
    every = _cut(table, window_by, period, parsed.time_zone)
    windows = _usable(every, window_by, period, parsed.alpha, feed)
    notices = _left_out(table, every if feed else windows, window_by)
    rows = ReferenceWindows(
        table, windows, parsed, columns, window_by, with_times=feed and bool(period)
    )
    baseline: Baseline | Feed
    if feed:
        assert memory is not None
        recent = every[min(every.index(windows[-_FEWEST_IN_A_FEED]), max(0, len(every) - memory)) :]
        lens, baseline = _learn_feed(
            rows, recent, window_by, period, int(memory), int(consecutive), progress
        )
        remarks = short_history(len(baseline.ordinary), parsed.alpha)
    else:
        lens, baseline = _learn_baseline(rows, windows, memory and int(memory), progress)
        remarks = _feed_suggested(windows)
    remarks += [notice for texts in lens.texts for notice in texts.warnings]
    return Profile(
        lens, baseline, on_schema_change, len(windows), (*notices, *rows.remarks, *remarks)
    )


def _summariser(reference: ReferenceWindows, training: list[Slice]) -> Summariser:
    each = _MOST_TRAINING_ROWS // len(training)
    pieces = [window.rows[:: 1 + len(window.rows) // each] for window in training]
    owners = np.repeat(range(len(pieces)), list(map(len, pieces)))
    usual_rows = float(np.median([len(window.rows) for window in training]))
    batch = reference.parse(np.concatenate(pieces))
    return Summariser.of(reference.schema, batch, owners, usual_rows)


def _summaries(
    reference: ReferenceWindows, lens: Summariser, windows: list[Slice], progress: Progress | None
) -> Iterator[tuple[Summary, Group, Ints]]:
    """Each window's summary, the group that holds it, and the places of its rows there."""

    def summarise(group: Group, rows: Ints) -> tuple[Summary, Group, Ints]:
        return lens.summarise(take(group.batch, rows), Difference(), bare=True), group, rows

    done = 0
    with threads("tasks" if lens.usual_rows >= _SHARED_ROWS else "none") as executor:
        for group in reference.groups(windows):
            for found in executor.map(partial(summarise, group), group.windows):
                yield found
                done += 1
                if progress is not None:
                    progress(done / len(windows))


def _learn_baseline(
    rows: ReferenceWindows, windows: list[Slice], memory: int | None, progress: Progress | None
) -> tuple[Summariser, Baseline]:
    alpha = rows.schema.options.alpha
    training, ranked = _divide(windows, spare=len(windows) - _fewest_windows(alpha) + 1)
    lens = _summariser(rows, training)
    found = _summaries(rows, lens, ranked[-(memory or MOST_WINDOWS) :], progress)
    kept = tuple(replace(summary, number=place) for place, (summary, _, _) in enumerate(found))
    shifts = np.zeros((2, len(lens.measures)))
    return lens, Baseline(kept, alpha, memory, len(kept), shifts)


def _learn_feed(
    rows: ReferenceWindows,
    windows: list[Slice],
    window_by: str,
    period: str | None,
    memory: int,
    consecutive: int,
    progress: Progress | None,
) -> tuple[Summariser, Feed]:
    options = rows.schema.options
    usable = [window for window in windows if len(window.rows) >= FEWEST_ROWS]
    training, _ = _divide(usable, spare=len(usable))
    lens = _summariser(rows, training)
    times = [window.time for window in windows if window.time is not None]
    rhythm = None
    if len(set(times)) > 1:
        rhythm = Rhythm.of(times, (period and Period.parse(period)) or None, options.time_zone)
    reader = BatchReader.of(rows.shown, rows.schema, window_by, dated=rhythm is not None)
    read = lru_cache(1)(lambda group: reader.read(group.table, group.batch))
    keep = rows.keeper()
    reference = [
        ReferenceWindow(
            window.time,
            len(window.rows),
            keep({name: cells.take(places) for name, cells in read(group).items()}),
            summary,
            window in training,
        )
        for window, (summary, group, places) in zip(
            windows, _summaries(rows, lens, windows, progress), strict=True
        )
    ]
    samples = [window.columns for window in reference if window.rows >= FEWEST_ROWS]
    meter = BatchMeter.of(reader, samples[-FEED_MEMORY:], rhythm, options.time_zone)
    return lens, start(reference, lens, meter, rhythm, memory, consecutive)


def _fewest_windows(alpha: float) -> int:
    """One to train the summariser, and enough others for the lowest rank to reach alpha."""
    return max(math.ceil(1 / alpha - 1e-9), 6)


def _check(options: Options, memory: int | None, consecutive: int, on_schema_change: str) -> None:
    for name, value in options:
        if name not in _OPTIONS.split() and value != getattr(Options(), name):
            problem = (
                f"`{name}` has no meaning with `window_by`, where the ordinary windows say what "
                f"is a change. The options are {', '.join(_OPTIONS.split())}."
            )
            raise fault("invalid_option", problem, option=name)
    fewest = _fewest_windows(options.alpha)
    if fewest > MOST_WINDOWS:
        problem = f"with `window_by`, `alpha` must be at least {number(1 / MOST_WINDOWS)}."
        raise fault("invalid_option", problem, option="alpha")
    if memory is not None and not (
        isinstance(memory, Integral) and fewest <= memory <= MOST_WINDOWS
    ):
        problem = (
            f"`memory` must be from {fewest:,} windows, which `alpha` {number(options.alpha)} "
            f"needs, to {MOST_WINDOWS:,}."
        )
        raise fault("invalid_option", problem, option="memory")
    if not isinstance(consecutive, Integral) or consecutive < 1:
        problem = "`consecutive` must be a number of windows, from 1."
        raise fault("invalid_option", problem, option="consecutive")
    if on_schema_change not in get_args(OnSchemaChange):
        problem = '`on_schema_change` must be "refuse" or "alarm".'
        raise fault("invalid_option", problem, option="on_schema_change")


def _cut(
    table: Table | LongTable, window_by: str, period: str | None, zone: str | None
) -> list[Slice]:
    if not isinstance(window_by, str) or not isinstance(period, str | None):
        problem = "`window_by` must be one column's name, and `period` a word such as 'day'."
        raise fault("invalid_option", problem, option="window_by")
    named = table.outline.preview if isinstance(table, LongTable) else table
    cells = table.cells(Header(named, "reference").require(window_by, "window_by")[0])
    if period is None:
        return windows_by_label(cells, zone)
    return windows_by_period(read_times(cells), Period.parse(period), zone)


def _usable(
    every: list[Slice], window_by: str, period: str | None, alpha: float, feed: bool
) -> list[Slice]:
    """The windows that have enough rows to learn from. Raises an error if they are too few."""
    windows = [window for window in every if len(window.rows) >= FEWEST_ROWS]
    fewest = _FEWEST_IN_A_FEED if feed else _fewest_windows(alpha)
    if len(windows) >= fewest:
        return windows
    need = f"no window could be flagged at `alpha` {number(alpha)} with fewer than {fewest:,}"
    remedy = "Give a longer reference or shorter windows, or raise `alpha`."
    if feed:
        need = f"a feed starts from {fewest}"
        remedy = "Give a longer reference or shorter windows."
    elif len(windows) >= _FEWEST_IN_A_FEED:
        remedy += f" With `feed`, {_FEWEST_IN_A_FEED} are enough."
    if len(every) >= fewest and period is None:
        remedy = "Use longer windows: for a column of times, set `period`, such as 'day'."
    elif len(every) >= fewest:
        remedy = f"Give more rows, or a `period` that is longer than {period!r}."
    problem = f"it makes {count(len(windows), 'window')} of {FEWEST_ROWS} rows or more, and {need}."
    raise fault(
        "too_few_windows",
        f"{problem} {remedy}",
        sample="reference",
        column=window_by,
        option="window_by",
    )


def _left_out(table: Table | LongTable, windows: list[Slice], window_by: str) -> list[Notice]:
    lost = table.rows - sum(len(window.rows) for window in windows)
    message = (
        f"Left out {count(lost, 'row')} with no {quote(window_by)}, or in a window of fewer than "
        f"{FEWEST_ROWS}."
    )
    return [Notice(code="rows_without_window", message=message)] if lost else []


def _feed_suggested(windows: list[Slice]) -> list[Notice]:
    message = (
        "The windows are times. If they are consecutive deliveries of one feed, set `feed`: it "
        "also watches row counts, late or replayed rows and absent windows, and expects weekdays "
        "and trends."
    )
    return [Notice(code="feed_suggested", message=message)] if windows[0].time else []


def _divide(windows: list[Slice], spare: int) -> tuple[list[Slice], list[Slice]]:
    """Those that train the summariser, at most ``spare`` of them, and those that are ranked.

    No window is both: the summariser fits its own rows better, and new windows would look odd.
    """
    many = min(max(1, round(_TRAINING * len(windows))), spare, MOST_WINDOWS)
    order = np.argsort((np.arange(1, len(windows) + 1) * _GOLDEN) % 1)
    return [windows[k] for k in np.sort(order[:many])], [windows[k] for k in np.sort(order[many:])]
