"""How a feed's measures depend on the hour, the weekday and the day of the month."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.profiles.feed.robust import mean_square, median, moving_mean
from eotcore.tables import DAY

Cycle = Literal["hour", "weekend_hour", "weekday", "day_of_month"]

_SLOTS: dict[Cycle, int] = {"hour": 24, "weekend_hour": 48, "weekday": 7, "day_of_month": 31}
_GAIN = 0.85  # A cycle counts if it leaves at most this share of a measure's variance.
_SPIKE = 3.5  # Standard deviations by which a day of the month must stand out in every month.
_SURE = 3  # Months that must show it before a day without its spike is a fault.


@dataclass(frozen=True, eq=False)
class Season:
    """What one cycle of the calendar adds to each measure."""

    cycle: Cycle
    effects: Floats
    """(slots, measures). All are 0 for a measure that does not follow this cycle."""
    counts: Ints
    """The windows that each slot was learnt from."""

    def effect(self, time: datetime | None) -> tuple[Floats, Floats]:
        """The least and the most that it may add. With no time, that is any slot's effect."""
        if time is None:
            return self.effects.min(axis=0), self.effects.max(axis=0)
        slot = _slot(self.cycle, time)
        effect = self.effects[slot]
        if self.cycle == "day_of_month" and self.counts[slot] < _SURE:
            return np.minimum(effect, 0), np.maximum(effect, 0)
        return effect, effect


def learn_seasons(
    values: Floats, times: Sequence[datetime | None], step: float | None
) -> tuple[tuple[Season, ...], Floats, Floats]:
    """Fit the cycles that windows ``step`` seconds apart can show, each to what the others leave.

    ``values`` are (windows, measures). Returns the seasons, what they add to each value, and for
    each measure the factor by which they will fit a new window worse than they fit these, in
    variance.
    """
    seasons = []
    added = np.zeros_like(values)
    optimism = np.ones(values.shape[1])
    dated = [place for place, time in enumerate(times) if time is not None]
    if step is None or step > DAY or len(dated) < 2:
        return (), added, optimism
    known = [time for time in times if time is not None]
    cycles: list[Cycle] = ["weekday", "day_of_month"]
    if step < DAY:
        cycles = ["hour", "weekend_hour", "weekday"]
    for cycle in cycles:
        slots = np.array([_slot(cycle, time) for time in known])
        counts = np.bincount(slots, minlength=_SLOTS[cycle])
        length = _windows_a_cycle(cycle, known)
        if len(dated) < 2 * length or counts.max() < 2:
            continue
        residuals = _without_trend((values - added)[dated], length)
        if cycle == "day_of_month":
            effects = _spikes(residuals, slots)
        else:
            effects, factors = _slot_medians(residuals, slots, counts)
            optimism *= factors
        added[dated] += effects[slots]
        seasons.append(Season(cycle, effects, counts))
    return tuple(seasons), added, optimism


def _slot(cycle: Cycle, time: datetime) -> int:
    if cycle == "hour":
        return time.hour
    if cycle == "weekend_hour":
        return time.hour + 24 * (time.weekday() > 4)
    if cycle == "weekday":
        return time.weekday()
    is_last = time.day == calendar.monthrange(time.year, time.month)[1]
    return 30 if is_last else time.day - 1


def _windows_a_cycle(cycle: Cycle, times: Sequence[datetime]) -> int:
    """How many windows a day has, for the hours, and how many a week has, for the rest."""
    days = {time.date() for time in times}
    a_day = len(times) / len(days)
    if cycle == "hour":
        return max(round(a_day), len({time.hour for time in times}))
    weekdays = len({day.weekday() for day in days}) if len(days) >= 7 else 7
    return round(a_day * weekdays)


def _without_trend(values: Floats, length: int) -> Floats:
    """Take off the overall slope, and then the mean of the whole cycle around each window."""
    slope = np.nan_to_num(median(values[length:] - values[:-length])) / length
    level = values - slope * np.arange(len(values))[:, None]
    return level - moving_mean(level, length)


def _slot_medians(residuals: Floats, slots: Ints, counts: Ints) -> tuple[Floats, Floats]:
    """Each slot's median, for the measures that it should predict better than no season does."""
    effects = np.zeros((len(counts), residuals.shape[1]))
    for slot in np.flatnonzero(counts > 1):
        effects[slot] = np.nan_to_num(median(residuals[slots == slot]))
    fitted = np.count_nonzero(counts > 1)
    windows = np.count_nonzero(~np.isnan(residuals), axis=0)
    optimism = (windows + fitted) / np.maximum(windows - fitted, 1)  # Akaike's prediction error.
    left = optimism * mean_square(residuals - effects[slots])
    useful = left < _GAIN * mean_square(residuals)
    return effects * useful, np.where(useful, optimism, 1)


def _spikes(residuals: Floats, slots: Ints) -> Floats:
    """The days of the month that stand out in the same direction in every month."""
    reach = _SPIKE * 1.4826 * median(np.abs(residuals))
    effects = np.zeros((_SLOTS["day_of_month"], residuals.shape[1]))
    for slot in np.unique(slots):
        months = residuals[slots == slot]
        always = ~(months <= reach).any(axis=0) | ~(months >= -reach).any(axis=0)
        always &= np.count_nonzero(~np.isnan(months), axis=0) > 1
        # A spike is a seventh of the week's mean that was taken off it.
        effects[slot] = np.where(always, median(months) * 7 / 6, 0)
    return effects
