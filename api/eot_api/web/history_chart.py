"""A monitor's effect sizes and p-values, window by window."""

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
from eotcore.arrays import Floats

_SMALLEST_P = 1e-12
_HOUR = 1 / 24  # matplotlib counts time in days.


@dataclass(frozen=True)
class Chart:
    wide: str
    narrow: str
    by_time: bool


def draw_history(windows: Sequence[Window], alpha: float, tolerance: float) -> Chart | None:
    """Image sources for a wide and a narrow screen, or None before the first result."""
    if all(window.effect_size is None for window in windows):
        return None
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
    with DRAWING:
        wide, narrow = (
            canvas.image_source(_draw(ordered, places, by_time, alpha, tolerance, width))
            for width in (9.6, 4.2)
        )
    return Chart(wide, narrow, by_time)


def _draw(
    windows: Sequence[Window],
    places: Floats,
    by_time: bool,
    alpha: float,
    tolerance: float,
    width: float,
) -> Axes:
    effects, chances = canvas.stacked_axes(width, 4.2, (5, 3))
    sizes = [window.effect_size for window in windows]
    estimate, low, high = np.array(
        [(size.estimate, size.low, size.high) if size else (np.nan,) * 3 for size in sizes]
    ).T
    p_values = np.array([window.p_value for window in windows], dtype=float).clip(_SMALLEST_P)
    changed = np.array([bool(window.reject) for window in windows])

    step = float(np.median(np.diff(places))) if len(places) > 1 else 1.0
    edges = np.r_[places[0] - step / 2, (places[1:] + places[:-1]) / 2, places[-1] + step / 2]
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
    for axes, name in ((effects, "effect size"), (chances, "p-value")):
        axes.set_ylabel(name, color=canvas.INK, size=canvas.TEXT_SIZE)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    effects.figure.align_ylabels()
    if by_time:
        dates = AutoDateLocator(UTC, minticks=3, maxticks=max(7, int(width)))  # type: ignore[no-untyped-call]
        chances.xaxis.set_major_locator(dates)
        chances.xaxis.set_major_formatter(ConciseDateFormatter(dates, UTC))  # type: ignore[no-untyped-call]
    else:
        chances.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return effects
