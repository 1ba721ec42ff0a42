"""A monitor's effect sizes or distances, p-values and columns, window by window."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from eot_api.schemas import Window
from eot_services.report import canvas
from eot_services.report.document import DRAWING
from eot_services.report.filters import number
from eotcore.arrays import Bools, Floats

_SMALLEST_P = 1e-12
_LARGEST = 1e300  # matplotlib overflows beyond it.
_MOST_COLUMNS = 12
_HOUR = 1 / 24  # matplotlib counts time in days.


@dataclass(frozen=True)
class Chart:
    wide: str
    narrow: str
    by_time: bool


@dataclass(frozen=True)
class ColumnChart:
    measure: str
    source: str


def draw_history(windows: Sequence[Window], alpha: float, tolerance: float) -> Chart | None:
    """Image sources for a wide and a narrow screen, or None before the first result."""
    if all(window.p_value is None for window in windows):
        return None
    ordered, places, by_time = _line_up(windows)
    with DRAWING:
        wide, narrow = (
            canvas.image_source(_draw(ordered, places, by_time, alpha, tolerance, width))
            for width in (9.6, 4.2)
        )
    return Chart(wide, narrow, by_time)


def draw_columns(windows: Sequence[Window]) -> list[ColumnChart]:
    """Each column with its usual band. If there are many, those that were most often at fault."""
    ordered, places, by_time = _line_up(windows)
    levels = [{level.column: level for level in window.levels} for window in ordered]
    blamed = [[name for f in window.findings for name in f.columns[:1]] for window in ordered]
    latest = {name: level for own in levels for name, level in own.items()}
    faults = Counter(name for names in blamed for name in names)
    shown = sorted(latest, key=lambda name: -faults[name])[:_MOST_COLUMNS]
    charts = []
    for name in (name for name in latest if name in shown):
        own = [by_column.get(name) for by_column in levels]
        figures = np.array([(x.value, x.low, x.high) if x else (None,) * 3 for x in own], float)
        named = np.array([name in names for names in blamed])
        with DRAWING:
            axes = _draw_column(figures.T, named, places, by_time, latest[name].share)
            charts.append(ColumnChart(latest[name].measure, canvas.image_source(axes)))
    return charts


def _line_up(windows: Sequence[Window]) -> tuple[list[Window], Floats, bool]:
    """The windows in order, their places on the axis, and whether those are times."""
    ordered = sorted(windows, key=lambda window: window.index)
    times = np.array([date2num(window.time) for window in ordered])  # type: ignore[no-untyped-call]
    # A replay's windows arrive within seconds, so their times say nothing. Nor do times out of
    # order, or so far off that the axis's margins would leave the calendar.
    by_time = bool(
        np.ptp(times) >= _HOUR
        and (np.diff(times) > 0).all()
        and all(1000 < window.time.year < 3000 for window in ordered)
    )
    places = times if by_time else np.array([window.index + 1.0 for window in ordered])
    return ordered, places, by_time


def _edges(places: Floats) -> Floats:
    step = float(np.median(np.diff(places))) if len(places) > 1 else 1.0
    edges: Floats = np.r_[
        places[0] - step / 2, (places[1:] + places[:-1]) / 2, places[-1] + step / 2
    ]
    return edges


def _draw_column(figures: Floats, named: Bools, places: Floats, by_time: bool, share: bool) -> Axes:
    values, lows, highs = figures.clip(-_LARGEST, _LARGEST)
    axes, edges = canvas.new_axes(4.4, 1.9), _edges(places)
    band = (np.repeat(edges, 2)[1:-1], np.repeat(lows, 2), np.repeat(highs, 2))
    axes.fill_between(*band, color="#d7ebe8", linewidth=0)
    axes.plot(places, values, color=canvas.INK, linewidth=1, marker="o", ms=1.5)
    (dots,) = axes.plot(places[named], values[named], "o", ms=4.5, color=canvas.ALERT)
    dots.set(clip_on=False, in_layout=False)
    axes.set_xlim(edges[0], edges[-1])
    axes.yaxis.set_major_locator(MaxNLocator(4))
    factor, sign = (100, "%") if share else (1, "")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(factor * value, 6) + sign))
    _mark_places(axes, by_time, 7)
    return axes


def _draw(
    windows: Sequence[Window],
    places: Floats,
    by_time: bool,
    alpha: float,
    tolerance: float,
    width: float,
) -> Axes:
    effects, chances = canvas.stacked_axes(width, 4.2, (5, 3))
    estimate, low, high = np.array([_size(window) for window in windows], float).T
    p_values = np.array([window.p_value for window in windows], dtype=float).clip(_SMALLEST_P)
    changed = np.array([bool(window.reject) for window in windows])

    edges = _edges(places)
    alarms = np.flatnonzero(np.diff([0, *(int(bool(window.alarm)) for window in windows), 0]))
    dot = float(np.clip(50 * width / len(windows), 2.5, 6))
    effects.vlines(places, low, high, color="#b3bdca", linewidth=dot / 2)
    for axes, values in ((effects, estimate), (chances, p_values)):
        for start, end in alarms.reshape(-1, 2):
            axes.axvspan(edges[start], edges[end], color="#fbe9e7", linewidth=0, zorder=0)
        axes.plot(places, values, color=canvas.MUTED, linewidth=1)
        for chosen, edge, face in (
            (~changed, canvas.MUTED, "white"),
            (changed, canvas.ALERT, None),
        ):
            (dots,) = axes.plot(places[chosen], values[chosen], "o", ms=dot, color=edge, mfc=face)
            dots.set(clip_on=False, in_layout=False)  # An empty series would upset the layout.
        axes.set_xlim(edges[0], edges[-1])

    if tolerance:
        effects.axhline(tolerance, color=canvas.INK, linestyle=":", linewidth=1)
    effects.set_ylim(bottom=0)
    chances.axhline(alpha, color=canvas.INK, linestyle=":", linewidth=1)
    chances.set_yscale("log")
    chances.set_ylim(min(float(np.nanmin(p_values)), alpha) / 2.5, 1.5)
    chances.yaxis.set_major_locator(LogLocator(numticks=6))
    chances.yaxis.set_minor_locator(NullLocator())
    size = "effect size" if any(window.effect_size for window in windows) else "distance"
    for axes, name in ((effects, size), (chances, "p-value")):
        axes.set_ylabel(name, color=canvas.INK, size=canvas.TEXT_SIZE)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    effects.figure.align_ylabels()
    _mark_places(chances, by_time, max(7, int(width)))
    return effects


def _size(window: Window) -> tuple[float | None, float | None, float | None]:
    size = window.effect_size
    return (size.estimate, size.low, size.high) if size else (window.distance, None, None)


def _mark_places(axes: Axes, by_time: bool, most: int) -> None:
    if by_time:
        dates = AutoDateLocator(UTC, minticks=3, maxticks=most)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(dates)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(dates, UTC))  # type: ignore[no-untyped-call]
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
