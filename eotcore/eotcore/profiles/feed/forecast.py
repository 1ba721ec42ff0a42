"""What each measure of a feed's next window should be, and how far off that is likely to be.

A value is its seasons' effect plus a level. There are three forecasts of the level: the median of
the whole history, the median of the latest windows, and the latest value plus the recent slope.
A measure keeps those that have predicted it well, and any value between them is as expected.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.profiles.feed.robust import filled, mean_square, median, runs_of
from eotcore.profiles.feed.seasons import Season, learn_seasons

_RECENT = 7  # The windows whose median is the recent level. It must be odd.
_COMPARED = 200  # At most this many of the latest windows tell which forecasts are good.
_AS_GOOD = 1.5  # A forecast is kept if its mean squared error is within this factor of the best.
_AS_TREND = 0.7  # A slope is a trend if it leaves under this share of a week's squared change.
_LAGS = (1, 7, 28)  # Distances in windows, over which a measure's own movement is learnt.
_VOLATILE = 0.15  # The weight of the latest error in the recent mean square.
_CLIPPED = 16.0  # An error counts in it as at most this many times the mean square.


@dataclass(frozen=True, eq=False)
class Expectation:
    """The range in which values are as expected. Arrays end in one entry for each measure."""

    low: Floats
    high: Floats
    best: Floats
    """The single best forecast."""

    def errors(self, values: Floats) -> Floats:
        """By how much the values lie outside the range."""
        return np.asarray(values - np.clip(values, self.low, self.high))


@dataclass(frozen=True, eq=False)
class Forecast:
    """All arrays end in one entry for each measure, and levels are free of the seasons."""

    seasons: tuple[Season, ...]
    centre: Floats
    recent: Floats
    """(_RECENT + 1, measures): the latest levels that were learnt, oldest first."""
    misses: Floats
    """(3, measures): the mean squared error of each forecast."""
    volatility: Floats
    """The mean squared error of the best forecast in the latest windows."""
    movement: Floats
    """(len(_LAGS), measures): the mean squared error of a forecast so many windows ahead."""
    trending: Bools
    """Whether a level's slope tells where it will be in a week's windows."""
    windows: Ints
    """How many values it was learnt from."""
    age: Ints
    """How many windows have passed since the latest of them."""

    @classmethod
    def of(
        cls, values: Floats, held: Bools, times: Sequence[datetime | None], step: float | None
    ) -> tuple["Forecast", Expectation]:
        """Learn from (windows, measures) values, of which the ``held`` ones were faults.

        Also returns what it would have expected of each of those windows.
        """
        # Faults take part in the seasons, or the first of the month would be a fault for ever.
        seasons, effects, optimism = learn_seasons(values, times, step)
        levels = np.where(held, np.nan, values - effects)
        known = ~np.isnan(levels)
        centre = median(levels)
        runs = runs_of(filled(levels), _RECENT + 1)
        compared = slice(max(0, len(levels) - _COMPARED), len(levels))
        forecasts = _forecasts(centre, runs[compared])
        errors = levels[compared] - forecasts
        errors[1:, 0] = np.nan  # The first window has none before it.
        misses = np.array([mean_square(error) for error in errors])
        # The centre was fitted to these very windows, so it will do worse on a new one.
        misses[0] *= 1 + 3 / np.maximum(known.sum(axis=0), 1)
        best = np.take_along_axis(errors, misses.argmin(axis=0)[None, None], axis=0)[0]
        slopes = forecasts[2] - runs[compared][..., -1]
        slopes[: min(_RECENT, len(slopes) // 3)] = np.nan  # Too few windows lie before these.
        flat, sloped = _movements(levels[compared], slopes)
        trending = sloped[1] < _AS_TREND * flat[1]
        forecast = cls(
            seasons,
            centre,
            recent=runs[-1].T.copy(),
            misses=misses * optimism,
            volatility=misses.min(axis=0),
            movement=np.where(trending, sloped, flat),
            trending=trending,
            windows=known.sum(axis=0),
            age=known[::-1].argmax(axis=0),
        )
        for error in best[-2 * _RECENT :]:
            forecast = replace(forecast, volatility=forecast._volatility_after(error))
        past = np.full((3, *values.shape), np.nan)
        past[:, compared] = np.array(forecast._range(forecasts)) + effects[compared]
        return forecast, Expectation(*past)

    @property
    def variance(self) -> Floats:
        """The mean squared error of a forecast one window ahead."""
        return np.asarray(np.maximum(self.misses.min(axis=0), self.volatility))

    @property
    def drift(self) -> Floats:
        """The further variance of a measure that has not been learnt for some windows.

        It is how much further the measure has moved over that many windows than over one.
        """
        further = np.sqrt(np.maximum(self.movement - self.movement[0], 0))
        ahead = self.age + 1
        weights = np.array([np.interp(ahead, _LAGS, unit) for unit in np.eye(len(_LAGS))])
        return np.asarray((weights * further).sum(axis=0) ** 2)

    def expect(self, time: datetime | None) -> Expectation:
        """What the next window should show, if it has this time."""
        low, high, best = self._next_levels()
        least, most = self._season(time)
        return Expectation(low + least, high + most, best + (least + most) / 2)

    def after(self, values: Floats, time: datetime | None) -> "Forecast":
        """With one more window. A measure whose value is NaN learns nothing from it."""
        least, most = self._season(time)
        _, _, best = self._next_levels()
        levels = values - np.clip(values - best, least, most)
        known = ~np.isnan(levels)
        recent = np.vstack([self.recent[1:] + self._progress, levels])
        recent = np.where(np.isnan(recent), levels, recent)
        return replace(
            self,
            recent=np.where(known, recent, self.recent),
            volatility=self._volatility_after(np.where(self.age == 0, levels - best, np.nan)),
            age=np.where(known, 0, self.age + 1),
        )

    def moved(self, shifts: Floats) -> "Forecast":
        """With each measure's level shifted."""
        return replace(self, centre=self.centre + shifts, recent=self.recent + shifts)

    def taken(self, places: Ints) -> "Forecast":
        """For these measures, in this order."""
        arrays = {name: getattr(self, name)[..., places] for name in _ARRAYS}
        seasons = (replace(season, effects=season.effects[:, places]) for season in self.seasons)
        return Forecast(tuple(seasons), **arrays)

    def keeping(self, old: "Forecast", kept: Bools) -> "Forecast":
        """With the levels and errors of the ``kept`` measures as ``old`` has them."""
        arrays = {name: np.where(kept, getattr(old, name), getattr(self, name)) for name in _ARRAYS}
        before = {season.cycle: season.effects for season in old.seasons}
        seasons = tuple(
            replace(season, effects=np.where(kept, before.get(season.cycle, 0), season.effects))
            for season in self.seasons
        )
        return Forecast(seasons, **arrays)

    @property
    def wandering(self) -> Floats:
        """How many times better than its overall median a measure's best forecast is."""
        return np.asarray(self.misses[0] / np.maximum(self.misses.min(axis=0), 1e-12))

    @property
    def _progress(self) -> Floats:
        """How far each trend should have gone on since its measure was last learnt."""
        slope = np.sort(np.diff(self.recent, axis=0), axis=0)[_RECENT // 2]
        return np.where(self.trending, slope * self.age, 0)

    def _next_levels(self) -> tuple[Floats, Floats, Floats]:
        return self._range(_forecasts(self.centre, (self.recent + self._progress).T))

    def _season(self, time: datetime | None) -> tuple[Floats, Floats]:
        effects = np.zeros((2, len(self.centre)))
        for season in self.seasons:
            effects += season.effect(time)
        return effects[0], effects[1]

    def _range(self, forecasts: Floats) -> tuple[Floats, Floats, Floats]:
        """The lowest and the highest of the good forecasts, and the best one."""
        best = np.choose(self.misses.argmin(axis=0), forecasts)
        good = self.misses <= _AS_GOOD * self.misses.min(axis=0)
        good[1] = True  # After a spike, the latest value is a poor guide to the next.
        kept = np.array([np.where(good[k], forecasts[k], best) for k in range(len(forecasts))])
        return kept.min(axis=0), kept.max(axis=0), best

    def _volatility_after(self, errors: Floats) -> Floats:
        squares = np.minimum(errors**2, _CLIPPED * self.variance)
        updated = (1 - _VOLATILE) * self.volatility + _VOLATILE * squares
        return np.where(np.isnan(errors), self.volatility, updated)


_ARRAYS = [field.name for field in fields(Forecast) if field.name != "seasons"]


def _forecasts(centre: Floats, runs: Floats) -> Floats:
    """The three forecasts that follow each run of levels, which lie along the last axis."""
    middle = _RECENT // 2
    level = np.sort(runs[..., 1:], axis=-1)[..., middle]
    slope = np.sort(np.diff(runs, axis=-1), axis=-1)[..., middle]
    return np.array([np.broadcast_to(centre, level.shape), level, runs[..., -1] + slope])


def _movements(levels: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """For each lag, the mean square of the levels' changes, and of those less the earlier slope.

    No lag is longer than half the history.
    """
    flat = []
    sloped = []
    for lag in np.minimum(_LAGS, max(1, len(levels) // 2)):
        changes = levels[lag:] - levels[:-lag]
        flat.append(mean_square(changes))
        sloped.append(mean_square(changes - lag * slopes[:-lag]))
    return np.array(flat), np.array(sloped)
