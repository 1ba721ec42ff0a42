"""How one coordinate's values are laid along an axis that runs from 0 to 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from eot_services.report.filters import number
from eotcore.arrays import Floats

_CELLS = 96
_MOST_LEVELS = 12
_FENCE = 2.0  # The axis ends at most this many 10-to-90% ranges beyond that range.
_LABEL_ROOM = 30  # Characters that fit side by side under the narrowest picture.


@dataclass(frozen=True, eq=False)
class Ruler:
    """A stretch of the number line, or one cell for each of a few `levels`."""

    low: float
    high: float
    levels: Floats | None = None
    indicator: bool = False

    @property
    def cells(self) -> int:
        return _CELLS if self.levels is None else len(self.levels)

    @property
    def centres(self) -> Floats:
        return (np.arange(self.cells, dtype=float) + 0.5) / self.cells

    def place(self, values: Floats) -> Floats:
        """Positions on the axis: outside [0, 1] if off it, NaN if missing."""
        if self.levels is not None:
            cell = np.searchsorted(self.levels, values)
            return np.where(np.isnan(values), np.nan, (cell + 0.5) / self.cells)
        with np.errstate(over="ignore"):
            return np.clip((values - self.low) / (self.high - self.low), -1, 2)

    def ticks(self) -> tuple[Floats, list[str]]:
        """Positions and labels, the labels distinct and few enough not to touch."""
        if self.indicator:
            return self.centres, ["no", "yes"]
        values = self.levels
        if values is None:
            locator = MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3)
            values = np.asarray(locator.tick_values(self.low, self.high))
            values = values[(values >= self.low) & (values <= self.high)]
        labels = _labels(values)
        step = max(1, -(-sum(len(label) + 1 for label in labels) // _LABEL_ROOM))
        return self.place(values)[::step], labels[::step]


def _labels(values: Floats) -> list[str]:
    """The fewest digits that put each label within a twentieth of a step of its value."""
    slack = np.diff(values).min() / 20 if len(values) > 1 else 0
    for digits in range(3, 18):
        if all(abs(float(f"{value:.{digits}g}") - value) <= slack for value in values):
            break
    return [number(float(value), digits) for value in values]


def span(low: float, high: float) -> Ruler:
    """A continuous ruler with a margin, widened if the ends all but coincide."""
    low, high = max(low, -1e300), min(high, 1e300)
    margin = max(0.06 * (high - low), 1e-13 * max(abs(low), abs(high)), 1e-280)
    if high <= low:
        margin = 0.1 * abs(low) or 1.0
    return Ruler(low - margin, high + margin)


def choose_ruler(samples: Sequence[Floats], *, indicator: bool) -> Ruler:
    """An axis that shows the bulk of every sample, however far its outliers lie."""
    if indicator:
        return Ruler(0, 1, np.array([0.0, 1.0]), indicator=True)
    present = [kept for values in samples if (kept := values[~np.isnan(values)]).size]
    if not present:
        return span(0, 1)
    pooled = np.concatenate(present)
    levels = np.unique(pooled)
    if len(levels) <= min(_MOST_LEVELS, max(2, len(pooled) // 2)):
        return Ruler(levels[0], levels[-1], levels)
    ends = [_bulk(values) for values in present]
    return span(min(low for low, _ in ends), max(high for _, high in ends))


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
