"""A power curve, and its correction by whole tests on drawn rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from eotcore.arrays import Floats

# The grid of corrections: shifts of the curve in standard errors, and factors on its slope.
_PLACES = np.linspace(-8, 8, 321)
_SLOPES = np.exp(np.linspace(-0.5, 4, 31))
_SLOPE_DOUBT = 1.2  # The logarithm of the slope is so many times as uncertain as that of the rows.
_LAPSE = 0.005  # Each outcome of a trial is given at least this chance.
_LOWER = 0.4  # Every fourth trial aims at this share of the wanted power, to show the slope.


@dataclass(frozen=True, eq=False)
class Curve:
    """Power that rises with the logarithm of the rows."""

    logs: Floats
    powers: Floats

    @classmethod
    def plain(cls, rows: float, alpha: float) -> "Curve":
        """A z-test's, whose power is 80% at this many rows."""
        drifts, critical = np.linspace(0.1, 8, 80), -ndtri(alpha / 2)
        logs = np.log(rows) + 2 * np.log(drifts / (critical + ndtri(0.8)))
        return cls(logs, ndtr(drifts - critical) + ndtr(-drifts - critical))

    def __call__(self, logs: Floats) -> Floats:
        return np.asarray(np.interp(logs, self.logs, self.powers))

    def log_rows(self, power: float) -> float:
        rising = self.powers + 1e-9 * np.arange(len(self.powers))
        return float(np.interp(power, rising, self.logs))


def corrected(
    curve: Curve,
    power: float,
    doubt: float,
    sizes: tuple[int, int],
    trial: Callable[[int], bool | None],
) -> Curve:
    """Move and steepen a curve to fit trials, until ``trial`` answers None.

    ``doubt`` is the prior error of the logarithm of the rows. Each trial has the rows, within
    ``sizes``, that the trials so far make likeliest, as in Watson and Pelli's QUEST.
    """
    anchor = curve.log_rows(power)
    grids = np.meshgrid(max(anchor, np.log(sizes[0])) + doubt * _PLACES, _SLOPES)
    places, slopes = (grid.ravel() for grid in grids)
    belief = np.tile(_PLACES, len(_SLOPES)) ** 2 + (np.log(slopes) / (_SLOPE_DOUBT * doubt)) ** 2
    belief = (1 + belief / 4) ** -3  # Student's tails, so that trials can overrule it
    aims = [places] * 3 + [places + (curve.log_rows(_LOWER * power) - anchor) / slopes]
    done = 0
    while True:
        belief /= belief.sum()
        rows = int(np.clip(round(np.exp(belief @ aims[done % len(aims)])), *sizes))
        if (caught := trial(rows)) is None:
            break
        chances = curve(anchor + slopes * (np.log(rows) - places)).clip(_LAPSE, 1 - _LAPSE)
        belief *= chances if caught else 1 - chances
        done += 1
    logs = belief @ places + (curve.logs - anchor) / np.exp(belief @ np.log(slopes))
    return Curve(logs, curve.powers)
