"""From a reference to its profile."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, get_args

import numpy as np

from eotcore.options import Options, column_name, parse_options
from eotcore.profiles.baseline import Baseline
from eotcore.profiles.measures import FEWEST_ROWS
from eotcore.profiles.profile import OnSchemaChange, Profile
from eotcore.profiles.summariser import Summariser
from eotcore.result import Notice
from eotcore.tables import (
    Difference,
    Header,
    Period,
    Slice,
    Table,
    fault,
    read_times,
    settle_schema,
    to_table,
    windows_by_label,
    windows_by_period,
)
from eotcore.tables.names import selection
from eotcore.wording import count, number, quote

MOST_WINDOWS = 1000  # that are ranked among: they bound the cost of a check
_OPTIONS = (
    "alpha seed ignore derive categorical missing_values unreadable time_zone epsilon_scale "
    "reference_points"
)
_TRAINING, _MOST_TRAINING_ROWS = (
    0.2,
    50_000,
)  # the share of the windows that the summariser learns from
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and keep step with no week


def learn(
    reference: Any,
    *,
    window_by: str,
    period: str | None = None,
    memory: int | None = None,
    columns: Sequence[str] | None = None,
    on_schema_change: OnSchemaChange = "refuse",
    **options: Any,
) -> Profile:
    """Learn how the ordinary windows of a table vary.

    ``window_by`` is a column of labels, or of times that ``period`` cuts into days, weeks and so
    on. With ``memory``, :meth:`Profile.follow` keeps to that many of the latest ordinary windows.
    ``columns`` and ``options`` are as in :func:`compare`. Raises :class:`InputError`.

    >>> rng = np.random.default_rng(0)
    >>> def day(label): return {"day": [label] * 100, "x": rng.normal(rng.normal(), 5, 100)}
    >>> days = [day(label) for label in range(40)]
    >>> rows = {name: np.concatenate([d[name] for d in days]) for name in ("day", "x")}
    >>> profile, today = learn(rows, window_by="day"), day(40)
    >>> profile.check(today).verdict, profile.check({"x": today["x"].round()}).findings[0].kind
    ('no_change', 'precision')
    """
    parsed = parse_options({"unreadable": "refuse"} | options)
    _check(parsed, memory, on_schema_change)
    window_by, columns = column_name(window_by), None if columns is None else selection(columns)
    table = to_table(reference, columns=columns, sample="reference")
    windows, notices = _cut(table, window_by, period, parsed.alpha)
    schema, remarks = settle_schema(table, windows, parsed, columns, window_by)
    cells, _ = schema.read(table, "reference", strict=True)
    training, ranked = _divide(windows, parsed.alpha)
    each = _MOST_TRAINING_ROWS // len(training)
    pieces = [window.rows[:: 1 + len(window.rows) // each] for window in training]
    rows, owners = np.concatenate(pieces), np.repeat(range(len(pieces)), list(map(len, pieces)))
    usual_rows = float(np.median([len(window.rows) for window in training]))
    summariser = Summariser.of(schema, [own.take(rows) for own in cells], owners, usual_rows)
    summaries = (
        summariser.summarise([own.take(window.rows) for own in cells], Difference(), bare=True)
        for window in ranked[-(memory or MOST_WINDOWS) :]
    )
    kept = tuple(replace(one, number=k) for k, one in enumerate(summaries))
    shifts = np.zeros((2, len(summariser.measures)))
    baseline = Baseline(kept, parsed.alpha, memory and int(memory), len(kept), shifts)
    return Profile(summariser, baseline, on_schema_change, len(windows), (*notices, *remarks))


def _fewest_windows(alpha: float) -> int:
    """One to train the summariser, and enough others for the lowest rank to reach alpha."""
    return max(math.ceil(1 / alpha - 1e-9), 6)


def _check(options: Options, memory: int | None, on_schema_change: str) -> None:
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
    if on_schema_change not in get_args(OnSchemaChange):
        problem = '`on_schema_change` must be "refuse" or "alarm".'
        raise fault("invalid_option", problem, option="on_schema_change")


def _cut(
    table: Table, window_by: str, period: str | None, alpha: float
) -> tuple[list[Slice], list[Notice]]:
    if not isinstance(window_by, str) or not isinstance(period, str | None):
        problem = "`window_by` must be one column's name, and `period` a word such as 'day'."
        raise fault("invalid_option", problem, option="window_by")
    cells = table.cells(Header(table, "reference").require(window_by, "window_by")[0])
    if period is None:
        every = windows_by_label(cells)
    else:
        every = windows_by_period(read_times(cells), Period.parse(period))
    windows = [window for window in every if len(window.rows) >= FEWEST_ROWS]
    if len(windows) < (fewest := _fewest_windows(alpha)):
        remedy = "Give a longer reference or shorter windows, or raise `alpha`."
        if len(every) >= fewest:
            remedy = "Use longer windows: for a column of times, set `period`, such as 'day'."
        problem = (
            f"it makes {count(len(windows), 'window')} of {FEWEST_ROWS} rows or more, and no "
            f"window could be flagged at `alpha` {number(alpha)} with fewer than {fewest:,}. "
        )
        raise fault(
            "too_few_windows",
            problem + remedy,
            sample="reference",
            column=window_by,
            option="window_by",
        )
    lost = table.rows - sum(len(window.rows) for window in windows)
    message = (
        f"Left out {count(lost, 'row')} with no {quote(window_by)}, or in a window of fewer than "
        f"{FEWEST_ROWS}."
    )
    return windows, [Notice(code="rows_without_window", message=message)] if lost else []


def _divide(windows: list[Slice], alpha: float) -> tuple[list[Slice], list[Slice]]:
    """Those that train the summariser, and those that are ranked.

    No window is both: the summariser fits its own rows better, and new windows would look odd.
    """
    spare = len(windows) - _fewest_windows(alpha) + 1
    many = min(max(1, round(_TRAINING * len(windows))), spare, MOST_WINDOWS)
    order = np.argsort((np.arange(1, len(windows) + 1) * _GOLDEN) % 1)
    return [windows[k] for k in np.sort(order[:many])], [windows[k] for k in np.sort(order[many:])]
