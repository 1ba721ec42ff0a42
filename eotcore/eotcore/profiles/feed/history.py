"""The measures of a feed's latest windows, and the model that is fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Bools, Floats, Ints
from eotcore.profiles.feed.forecast import Expectation, Forecast
from eotcore.profiles.feed.rhythm import Rhythm
from eotcore.profiles.feed.robust import mean_square
from eotcore.tables import in_zone

_BAND = 2.0  # The expected range reaches this many standard deviations beyond the forecasts.
_EXCEPTIONS = 0.02  # A measure is steady if at most this share of the windows have another value,
_FEWEST_STEADY = 14  # out of at least this many.
_LARGEST = 1e30  # Larger figures are cut to this, so that they fit a 32-bit float.


class Figure(IntEnum):
    """What is kept of each measure of a past window."""

    VALUE = 0
    """On the scale that is judged, and moved by the changes that were accepted since."""
    NOISE = 1
    """The value's sampling variance."""
    PLAIN = 2
    """As a person would compute it, and moved likewise."""
    SHOWN = 3
    """As a person would have computed it then."""
    LOW = 4
    HIGH = 5
    """The ends of the range that was expected then."""


@dataclass(frozen=True, eq=False)
class PastWindow:
    """One window of the history."""

    number: int
    time: float | None
    """In seconds since 1970."""
    figures: NDArray[np.float32]
    """(figures, measures), in the order of :class:`Figure`."""
    held: Ints
    """The places of the measures that were at fault, and are not learnt from."""
    flagged: Ints
    """The places of those that it was flagged for."""
    score: float | None
    """What later windows are ranked among. None if it was no ordinary window's."""


def as_figures(figures: Floats | Sequence[Floats]) -> NDArray[np.float32]:
    """Figures in the form in which they are kept."""
    return np.clip(figures, -_LARGEST, _LARGEST).astype(np.float32)


def stacked(history: Sequence[PastWindow], figure: Figure) -> Floats:
    """One figure of every measure in every window: (windows, measures)."""
    return np.array([window.figures[figure] for window in history], np.float64)


@dataclass(frozen=True, eq=False)
class Model:
    """What is to be expected of the next window."""

    values: Forecast
    plain: Forecast
    """The same for the figures that findings quote and charts draw."""
    noise: Floats
    """Each measure's usual sampling variance."""
    signed: Bools
    """Whether a measure's plain figure has ever been negative."""
    steady: Bools
    """For a count, whether it has hardly ever had another value, as the rows of a snapshot."""

    @classmethod
    def of(
        cls, history: Sequence[PastWindow], rhythm: Rhythm | None
    ) -> tuple["Model", Expectation, Expectation]:
        """Also returns what it would have expected of these windows' values and plain figures."""
        zone = rhythm.zone if rhythm else None
        step = rhythm.period.seconds if rhythm else None
        times = [None if window.time is None else in_zone(window.time, zone) for window in history]
        values = stacked(history, Figure.VALUE)
        plain = np.where(np.isnan(values), np.nan, stacked(history, Figure.PLAIN))
        held = np.zeros(values.shape, bool)
        for row, window in zip(held, history, strict=True):
            row[window.held] = True
        noises = np.where(held | np.isnan(values), np.nan, stacked(history, Figure.NOISE))
        of_values, past_values = Forecast.of(values, held, times, step)
        of_plain, past_plain = Forecast.of(plain, held, times, step)
        signed = np.asarray((plain < 0).any(axis=0))
        others = np.count_nonzero(~held & (np.abs(plain - of_plain.centre) > 0.5), axis=0)
        steady = (others <= _EXCEPTIONS * of_plain.windows) & (of_plain.windows >= _FEWEST_STEADY)
        model = cls(of_values, of_plain, mean_square(np.sqrt(noises)), signed, steady)
        return model, past_values, past_plain

    def taken(self, places: Ints) -> "Model":
        """For these measures, in this order."""
        arrays = (self.noise[places], self.signed[places], self.steady[places])
        return Model(self.values.taken(places), self.plain.taken(places), *arrays)

    def keeping(self, old: "Model", kept: Bools) -> "Model":
        """With the ``kept`` measures as ``old`` has them, so that a long fault loses nothing."""
        return replace(
            self,
            values=self.values.keeping(old.values, kept),
            plain=self.plain.keeping(old.plain, kept),
            noise=np.where(kept, old.noise, self.noise),
        )

    def usual(self, expected: Expectation) -> Floats:
        """The low end, middle and high end of the range in which plain figures should lie."""
        margin = _BAND * np.sqrt(self.plain.variance + self.plain.drift)
        ends = np.array([expected.low - margin, expected.best, expected.high + margin])
        return np.where(self.signed, ends, np.maximum(ends, 0))
