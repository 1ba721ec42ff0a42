"""How one column's values are laid along an axis that runs from 0 to 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from eot_services.report.filters import number
from eotcore.arrays import Floats

_FENCE = 2.0  # The axis ends at most this many 10-to-90% ranges beyond that range.
# It is logarithmic for values that would stretch it so many times, or are this part of the median.
_HUGE, _TINY = 4.0, 0.01
_LABEL_ROOM = 30  # Characters that fit side by side under the narrowest picture.
_LARGEST = 1e300


@dataclass(frozen=True)
class Ruler:
    """A stretch of the number line. With a `knee` it is logarithmic beyond that size."""

    low: float
    high: float
    knee: float | None = None

    def place(self, values: Floats | Sequence[float]) -> Floats:
        """Positions on the axis: outside [0, 1] if off it, NaN if missing."""
        with np.errstate(over="ignore"):
            low, high = self._bent([self.low, self.high])
            return np.asarray(np.clip((self._bent(values) - low) / (high - low), -1, 2))

    def ticks(self) -> tuple[Floats, list[str]]:
        """Positions and labels, the labels distinct and few enough not to touch."""
        values = self._decades()
        if len(values) < 2:
            locator = MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3)
            values = self._within(np.asarray(locator.tick_values(self.low, self.high)))
        labels = _labels(values)
        step = max(1, -(-sum(len(label) + 1 for label in labels) // _LABEL_ROOM))
        return self.place(values)[::step], labels[::step]

    def _bent(self, values: Floats | Sequence[float]) -> Floats:
        return np.asarray(values) if self.knee is None else np.arcsinh(np.divide(values, self.knee))

    def _decades(self) -> Floats:
        if self.knee is None:
            return np.empty(0)
        powers = 10.0 ** np.arange(np.ceil(np.log10(2 * self.knee)), 301)
        return self._within(np.concatenate([-powers[::-1], [0], powers]))

    def _within(self, values: Floats) -> Floats:
        return values[(values >= self.low) & (values <= self.high)]


def _labels(values: Floats) -> list[str]:
    """The fewest digits that put each label within a twentieth of a step of its value."""
    slacks = np.abs(np.gradient(values)) / 20 if len(values) > 1 else np.zeros(len(values))
    for digits in range(3, 18):
        if (np.abs([float(f"{value:.{digits}g}") for value in values] - values) <= slacks).all():
            break
    return [number(float(value), digits) for value in values]


def span(low: float, high: float) -> Ruler:
    """A linear ruler with a margin, widened if the ends all but coincide."""
    low, high = np.clip([low, high], -_LARGEST, _LARGEST).tolist()
    margin = max(0.03 * (high - low), 1e-13 * max(abs(low), abs(high)), 1e-280)
    if high <= low:
        margin = max(0.1 * abs(low), 1.0)
    return Ruler(low - margin, high + margin)


def choose_ruler(samples: Sequence[Floats], include: Floats | Sequence[float] = ()) -> Ruler:
    """An axis for the bulk of every sample, and of its outliers only those to `include`."""
    present = [kept for values in samples if (kept := values[~np.isnan(values)]).size]
    if not present:
        return span(0, 1)
    ends = np.array([_bulk(values) for values in present])
    wanted = np.append(ends, include)
    bulk, whole = span(ends.min(), ends.max()), span(np.nanmin(wanted), np.nanmax(wanted))
    low, high = np.clip([np.nanmin(wanted), np.nanmax(wanted)], -_LARGEST, _LARGEST).tolist()
    sizes = np.abs(np.concatenate(present))
    huge = whole.high - whole.low > _HUGE * (bulk.high - bulk.low)
    tiny = low > 0 and np.any(np.asarray(include) < _TINY * np.median(sizes))
    if not ((huge or tiny) and sizes.any()):
        return whole
    knee = max(float(np.quantile(sizes[sizes > 0], 0.02)) / 4, 1e-30 * max(-low, high), 1e-280)
    return Ruler(low - 0.2 * abs(low), high + 0.2 * abs(high), knee)


def _bulk(values: Floats) -> tuple[float, float]:
    lower, upper = (float(q) for q in np.quantile(values, [0.1, 0.9], method="nearest"))
    if upper == lower:  # Mostly one value: the others are what there is to see.
        others = values[values != lower]
        low, high = _bulk(others) if 0 < len(others) < len(values) / 2 else (lower, upper)
        return min(low, lower), max(high, upper)
    reach = _FENCE * (upper - lower)
    inside = values[(values >= lower - reach) & (values <= upper + reach)]
    low, high = np.quantile(inside, [0.002, 0.998], method="nearest")
    return float(low), float(high)
