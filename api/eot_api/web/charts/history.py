"""A monitor's effect sizes or distances, and its p-values, window by window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from eot_api.schemas import Window
from eot_api.web.charts.timeline import Timeline
from eot_services.report import canvas
from eot_services.report.document import DRAWING
from eot_services.report.filters import number

_SMALLEST_P = 1e-12


@dataclass(frozen=True)
class HistoryChart:
    wide: str
    narrow: str
    by_time: bool


def draw_history(
    windows: Sequence[Window], alpha: float, tolerance: float, zone: str | None = None
) -> HistoryChart | None:
    """Image sources for a wide and a narrow screen, or None before the first result."""
    if all(window.p_value is None for window in windows):
        return None
    ordered = sorted(windows, key=lambda window: window.index)
    times = [window.time for window in ordered]
    timeline = Timeline.of([window.index for window in ordered], times, zone)
    with DRAWING:
        wide, narrow = (
            canvas.image_source(_draw(ordered, timeline, alpha, tolerance, width))
            for width in (9.6, 4.2)
        )
    return HistoryChart(wide, narrow, timeline.by_time)


def _draw(
    windows: Sequence[Window], timeline: Timeline, alpha: float, tolerance: float, width: float
) -> Axes:
    effects, chances = canvas.stacked_axes(width, 4.2, (5, 3))
    estimate, low, high = np.array([_size(window) for window in windows], float).T
    p_values = np.array([window.p_value for window in windows], dtype=float).clip(_SMALLEST_P)
    changed = np.array([bool(window.reject) for window in windows])

    places = timeline.places
    edges = timeline.edges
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
    timeline.mark(chances, max(7, int(width)))
    return effects


def _size(window: Window) -> tuple[float | None, float | None, float | None]:
    size = window.effect_size
    return (size.estimate, size.low, size.high) if size else (window.distance, None, None)
