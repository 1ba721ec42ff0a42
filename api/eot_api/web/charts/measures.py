"""One measure, such as the row count, in each window and beside its usual range."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from eot_api.schemas import Window
from eot_api.web.charts.timeline import Timeline
from eot_services.report import canvas
from eot_services.report.document import DRAWING
from eot_services.report.filters import number
from eotcore import Profile
from eotcore.profiles import Level, Point

_ROWS = Level(column="", measure="rows", share=False, value=None, low=0, high=0, key="rows")
_LARGEST = 1e300  # matplotlib overflows beyond it.
_MOST_CHARTS = 12


@dataclass(frozen=True)
class MeasureChart:
    title: str
    source: str


class MeasureCharts:
    """Draws the measures that some windows report.

    A feed's profile remembers every measure. Any other monitor has only its windows' levels.
    """

    def __init__(self, windows: Sequence[Window], feed: Profile | None, zone: str | None) -> None:
        self._windows = sorted(windows, key=lambda window: window.index)
        self._feed = feed
        self._zone = zone
        self._levels = {"rows": _ROWS} if feed else {}
        for window in reversed(self._windows):
            for level in window.levels:
                self._levels.setdefault(self._key(level), level)

    def one(self, key: str | None, until: Window | None = None) -> MeasureChart | None:
        """None if the measure has no history, or none that reaches back to ``until``."""
        if key is None or key not in self._levels:
            return None
        points = self._points(key)
        if not points or (until and points[0].time and until.time < points[0].time):
            return None
        level = self._levels[key]
        with DRAWING:
            return MeasureChart(level.measure, _draw(tuple(points), level.share, self._zone))

    def others(self, shown: Collection[str | None]) -> list[MeasureChart]:
        """The row count, then the measures that were most often at fault, then the columns."""
        faults = Counter(
            self._key(level)
            for window in self._windows
            for level in window.levels
            if self._at_fault(window, level)
        )
        keys = [key for key in self._levels if key not in shown]
        keys.sort(key=lambda key: (key != "rows", -faults[key]))
        return list(filter(None, map(self.one, keys[:_MOST_CHARTS])))

    def _key(self, level: Level) -> str:
        """Levels that format 2 stored have no key, but only one for each column."""
        return level.key if self._feed and level.key else level.column

    def _at_fault(self, window: Window, level: Level) -> bool:
        if self._feed:
            return level.flagged
        outside = level.value is not None and not level.low <= level.value <= level.high
        return outside and any(level.column in found.columns[:1] for found in window.findings)

    def _points(self, key: str) -> list[Point]:
        if self._feed:
            points = self._feed.chart(key)
            dated = {point.time: point for point in points if point.time}
            # A window that came late is drawn at its own time.
            if len(dated) == len(points):
                points = [dated[time] for time in sorted(dated)]
            return _with_gaps(points)
        return [self._point(window, key) for window in self._windows]

    def _point(self, window: Window, key: str) -> Point:
        level = next((level for level in window.levels if self._key(level) == key), None)
        return Point(
            number=window.index,
            time=window.time,
            value=level.value if level else None,
            low=level.low if level else None,
            high=level.high if level else None,
            flagged=level is not None and self._at_fault(window, level),
        )


def _with_gaps(points: list[Point]) -> list[Point]:
    """With empty points for windows that never came, so that no line or band bridges them."""
    filled = points[:1]
    for before, after in pairwise(points):
        steps = after.number - before.number
        if steps > 1 and before.time and after.time:
            step = (after.time - before.time) / steps
            empty: dict[str, Any] = {"value": None, "low": None, "high": None, "flagged": False}
            filled += [
                Point(number=before.number + k, time=before.time + k * step, **empty)
                for k in sorted({1, steps - 1})
            ]
        filled.append(after)
    return filled


@lru_cache(maxsize=64)  # A page that waits for a window reloads itself every few seconds.
def _draw(points: tuple[Point, ...], share: bool, zone: str | None) -> str:
    timeline = Timeline.of([p.number for p in points], [p.time for p in points], zone)
    figures = np.array([(point.value, point.low, point.high) for point in points], float)
    values, lows, highs = figures.T.clip(-_LARGEST, _LARGEST)
    flagged = np.array([point.flagged for point in points])

    axes = canvas.new_axes(4.4, 1.9)
    band = np.repeat(timeline.edges, 2)[1:-1], np.repeat(lows, 2), np.repeat(highs, 2)
    axes.fill_between(*band, color="#d7ebe8", linewidth=0)
    axes.plot(timeline.places, values, color=canvas.INK, linewidth=1, marker="o", ms=1.5)
    (dots,) = axes.plot(timeline.places[flagged], values[flagged], "o", ms=4.5, color=canvas.ALERT)
    dots.set(clip_on=False, in_layout=False)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    factor, sign = (100, "%") if share else (1, "")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(factor * value, 6) + sign))
    timeline.mark(axes, 7)
    return canvas.image_source(axes)
