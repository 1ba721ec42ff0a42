"""The axis along which a chart lines up a monitor's windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from eotcore.arrays import Floats

_HOUR = 1 / 24  # matplotlib counts time in days.


@dataclass(frozen=True, eq=False)
class Timeline:
    places: Floats
    by_time: bool
    """Whether the places are times, and not the windows' numbers."""
    zone: str | None

    @classmethod
    def of(cls, indexes: Sequence[int], times: Sequence[datetime | None], zone: str | None) -> Self:
        """By time, unless the times say nothing or cannot be drawn.

        A replay's windows arrive within seconds. Times may also be out of order, or so far off that
        the axis's margins would leave the calendar.
        """
        if all(time and 1000 < time.year < 3000 for time in times):
            days = date2num(times)  # type: ignore[no-untyped-call]
            if np.ptp(days) >= _HOUR and (np.diff(days) > 0).all():
                return cls(days, True, zone)
        return cls(np.array(indexes) + 1.0, False, zone)

    @property
    def edges(self) -> Floats:
        """Where each window's stretch of the axis begins, and where the last one ends."""
        places = self.places
        step = float(np.median(np.diff(places))) if len(places) > 1 else 1.0
        between = (places[1:] + places[:-1]) / 2
        edges: Floats = np.r_[places[0] - step / 2, between, places[-1] + step / 2]
        return edges

    def mark(self, axes: Axes, most_ticks: int) -> None:
        axes.set_xlim(self.edges[0], self.edges[-1])
        if not self.by_time:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
            return
        zone = ZoneInfo(self.zone) if self.zone else UTC
        dates = AutoDateLocator(zone, minticks=3, maxticks=most_ticks)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(dates)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(dates, zone))  # type: ignore[no-untyped-call]
