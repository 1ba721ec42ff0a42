"""How far each of some windows lies from the others, measure by measure.

Without ``following``, the windows are treated alike whatever their order. The rank of one's score
among the rest is then an exact p-value if they are exchangeable (Vovk, Gammerman and Shafer's
conformal prediction), whether or not the model below fits. The model only decides the power.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eotcore.arrays import Bools, Floats
from eotcore.forks import cached_property
from eotcore.profiles.measures import Measure

IMMATERIAL = 0.03
"""Added to every spread. It is about 1% of the rows, or 0.03 standard deviations of a number."""
EFFECT_FREEDOM = 3.0
"""The degrees of freedom of what moves whole windows, such as the weather. It has heavy tails."""
MOST_FREEDOM = 6.0
"""The most that a measure has if real events can move it, even if none has done so yet."""
LEAST_NOISE = 0.5
"""A count of rows that never occur is allowed this share of its sampling variance. The evidence of
k such rows is then what Poisson's law gives."""
FEWEST_WINDOWS = 5
"""A measure counts once this many windows have it."""
TRIMMED = 0.03
"""This share of the windows may be broken without widening a measure's spread."""

_RECENT = 7  # The median of this many windows is the level of the season.
_BLOCK = 48_000  # So many values are scored at a time, which keeps them in the processor's cache.


@dataclass(frozen=True, eq=False)
class Scores:
    """How far out each measure is. A window that has no observation of one does not deviate."""

    deviations: Floats
    """(windows, measures): in standard deviations, with their sign."""
    spreads: Floats
    """Those standard deviations."""
    freedom: Floats
    """The degrees of freedom of the Student's law that each deviation is held to."""
    rising: Bools
    """For each measure, whether only a rise is a fault."""
    penalties: Floats
    """What each measure's evidence loses for being one of many alike."""

    @cached_property
    def evidence(self) -> Floats:
        """On the scale of χ² with one degree of freedom, less the penalty."""
        faults = np.maximum(self.deviations, np.where(self.rising, 0, -np.inf), dtype=np.float32)
        evidence = self.freedom * np.log(1 + faults**2 / self.freedom)  # log1p is far slower.
        return np.asarray(evidence - self.penalties.astype(np.float32))

    def excess(self, evidence: float) -> Floats:
        """By how much the last window's values lie beyond those that would give this evidence."""
        freedom = self.freedom[-1].astype(np.float64)
        deviations = self.deviations[-1]
        reach = np.sqrt(freedom * np.expm1(np.minimum((evidence + self.penalties) / freedom, 500)))
        return np.asarray((deviations - deviations.clip(-reach, reach)) * self.spreads[-1])


def score(
    values: Floats, noises: Floats, measures: Sequence[Measure], *, following: bool
) -> Scores:
    """Score (windows, measures) values, whose sampling variances are ``noises``.

    A value is its measure's centre, plus its window's own effect, plus sampling noise. The noise is
    normal and the effect has Student's tails, so a measure that storms move needs to be much
    further out than one that has never moved. With ``following`` the windows are in order, and any
    value between the centre and the level of the windows just before is as good as either.
    """
    rising = np.array([measure.rising for measure in measures])
    mechanical = np.array([measure.mechanical for measure in measures])
    found = np.empty((3, *values.shape[::-1]), np.float32).transpose(0, 2, 1)
    width = max(1, _BLOCK // len(values))
    for start in range(0, len(measures), width):
        block = slice(start, start + width)
        own = [np.asfortranarray(array[:, block], np.float32) for array in (values, noises)]
        parts = _standardised(own[0], own[1], rising[block], mechanical[block], following)
        for whole, part in zip(found, parts, strict=True):
            whole[:, block] = part
    return Scores(found[0], found[1], found[2], rising, penalties_of(measures))


def penalties_of(measures: Sequence[Measure]) -> Floats:
    """What each measure's evidence loses for its prior, on the scale of χ²."""
    return np.asarray(-2 * np.log([measure.prior for measure in measures]))


def quantiles(values: Floats, *shares: float) -> Floats:
    """For each share, along the first axis, among the values that are not NaN. NaN if all are."""
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0)
    places = np.rint(np.multiply.outer(shares, last)).astype(np.intp)
    ordered = np.sort(np.asfortranarray(values), axis=0)
    found: Floats = np.take_along_axis(ordered, places, axis=0)
    return found


def _standardised(
    values: Floats, noises: Floats, rising: Bools, mechanical: Bools, following: bool
) -> tuple[Floats, Floats, Floats]:
    """The deviations, spreads and degrees of freedom of some measures."""
    known = ~np.isnan(values)
    windows = np.maximum(known.sum(axis=0, dtype=np.float32), 1)
    known &= windows >= FEWEST_WINDOWS
    offsets = values - np.where(known.any(axis=0), quantiles(values, 0.5), np.nan)
    squares = offsets**2
    middle, largest = quantiles(squares, 0.5, 1 - TRIMMED)
    squares = np.minimum(squares, largest)
    # Small windows say little about the effects, so they weigh less.
    weights = 1 / (noises + (middle + IMMATERIAL**2))
    unknown = ~known
    offsets[unknown] = squares[unknown] = weights[unknown] = 0
    others = np.maximum(_sum_of_others(weights), 1e-12)
    spread = _sum_of_others(weights * squares) / others
    noise = _sum_of_others(weights * noises) / others
    effects = np.maximum(spread - noise, 0)
    # What never happens has no noise, so a few rows that break an exact rule are evidence enough.
    least = np.where(rising & mechanical, LEAST_NOISE, 1).astype(np.float32)
    noises = noises * np.minimum(least + spread / np.maximum(noise, 1e-12), 1)
    # A large window cannot be held to more than the smaller ones could show of the effects.
    variances = effects + noises + noise / np.sqrt(windows) + IMMATERIAL**2
    if following:
        level = _recent(offsets)
        offsets -= np.minimum(np.maximum(offsets, np.minimum(level, 0)), np.maximum(level, 0))
    spreads = np.sqrt(variances)
    freedom = 1 / ((effects / variances) ** 2 / EFFECT_FREEDOM + 1 / windows)
    freedom = np.minimum(freedom, np.where(mechanical, np.inf, MOST_FREEDOM), dtype=np.float32)
    return offsets / spreads, spreads, freedom


def _sum_of_others(terms: Floats) -> Floats:
    """For each window, the sum over all the others, so that none weighs on itself."""
    return np.asarray(np.maximum(terms.sum(axis=0) - terms, 0))


def _recent(offsets: Floats) -> Floats:
    """For each window the median of those just before it, or for the first few, just after."""
    span = min(_RECENT, len(offsets) // 2)
    if span == _RECENT:
        medians = _medians_of_seven(offsets)
    else:
        medians = np.sort(sliding_window_view(offsets, span, axis=0))[:, :, span // 2]
    return np.concatenate([medians[1 : span + 1], medians[:-1]])


def _medians_of_seven(values: Floats) -> Floats:
    """Return the median of each seven consecutive rows, far quicker than by sorting each.

    The first four and the last three are put in order, from pairs that are sorted once for all.
    """
    least, most = np.minimum, np.maximum
    low, high = least(values[:-1], values[1:]), most(values[:-1], values[1:])
    inner = most(low[:-5], low[2:-3]), least(high[:-5], high[2:-3])
    four = least(low[:-5], low[2:-3]), least(*inner), most(*inner), most(high[:-5], high[2:-3])
    low, high, last = low[4:-1], high[4:-1], values[6:]
    three = least(low, last), least(most(low, last), high), most(high, last)
    return reduce(least, map(most, four[2::-1], three), four[3])
