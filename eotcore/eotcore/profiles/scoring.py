"""How far each of some windows lies from the others, measure by measure.

Without ``following``, the windows are treated alike whatever their order. The rank of one's score
among the rest is then an exact p-value if they are exchangeable (Vovk, Gammerman and Shafer's
conformal prediction), whether or not the model below fits. The model only decides the power.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eotcore.arrays import Bools, Floats
from eotcore.forks import cached_property
from eotcore.profiles.measures import Measure

_IMMATERIAL = 0.03  # added to every spread: about 1% of the rows, or 0.03 standard deviations
EFFECT_FREEDOM = 3.0  # degrees of freedom of what moves whole windows: it has heavy tails
MOST_FREEDOM = 6.0  # those of a measure that the world moves, at most: its storm may be yet to come
_LEAST_NOISE = (
    0.5  # of the usual noise: then k rows of a kind never seen count as Poisson's law has it
)
_TRIMMED = 0.03  # of the windows: so many may be broken without widening a measure's spread
FEWEST_WINDOWS = 5  # that must have a measure for it to count
_RECENT = 7  # windows whose median is the level of the season


@dataclass(frozen=True, eq=False)
class Scores:
    """All are (windows, measures). A window that has no observation does not deviate."""

    deviations: Floats  # in standard deviations, with their sign
    spreads: Floats  # those standard deviations
    freedom: Floats
    rising: Bools  # (measures,)
    penalties: Floats  # (measures,)

    @cached_property
    def evidence(self) -> Floats:
        """On the scale of χ² with one degree of freedom, less the penalty."""
        faults = np.where(self.rising, np.maximum(self.deviations, 0), self.deviations)
        return np.asarray(self.freedom * np.log1p(faults**2 / self.freedom) - self.penalties)

    def excess(self, evidence: float) -> Floats:
        """By how much the last window's values lie beyond those that would give this evidence."""
        freedom, deviations = self.freedom[-1], self.deviations[-1]
        reach = np.sqrt(freedom * np.expm1(np.minimum((evidence + self.penalties) / freedom, 500)))
        return np.asarray((deviations - deviations.clip(-reach, reach)) * self.spreads[-1])


def score(
    values: Floats, noises: Floats, measures: Sequence[Measure], *, following: bool
) -> Scores:
    """A observation is its measure's centre, plus its window's own effect, plus sampling noise.

    The noise is normal and the effect has Student's tails, so a measure that storms move needs to
    be much further out than one that has never moved. With ``following`` the windows are in order,
    and any value between the centre and the level of the windows just before is as good as either.
    """
    known = ~np.isnan(values)
    windows = known.sum(axis=0)
    known &= windows >= FEWEST_WINDOWS
    offsets = np.where(known, values - quantile(values, 0.5), np.nan)
    squares = np.fmin(offsets**2, quantile(offsets**2, 1 - _TRIMMED))
    # Small windows say little about the effects, so they weigh less. No window weighs on itself.
    weights = np.where(known, 1 / (noises + quantile(squares, 0.5) + _IMMATERIAL**2), 0)
    others = np.maximum(weights.sum(axis=0) - weights, 1e-12)
    spread, noise = (
        (terms.sum(axis=0) - terms) / others
        for terms in (np.where(known, weights * squares, 0), weights * noises)
    )
    effects = np.maximum(spread - noise, 0)
    rising, mechanical = np.array([(m.rising, m.mechanical) for m in measures]).T
    # What never happens has no noise, so a few rows that break an exact rule are evidence enough.
    calm = np.minimum(_LEAST_NOISE + spread / np.maximum(noise, 1e-12), 1)
    noises = np.where(rising & mechanical, calm * noises, noises)
    # A large window cannot be held to more than the smaller ones could show of the effects.
    variances = effects + noises + noise / np.sqrt(np.maximum(windows, 1)) + _IMMATERIAL**2
    if following:
        level = _recent(offsets)
        offsets -= np.clip(offsets, np.minimum(level, 0), np.maximum(level, 0))
    deviations = np.nan_to_num(offsets) / np.sqrt(variances)
    freedom = 1 / ((effects / variances) ** 2 / EFFECT_FREEDOM + 1 / np.maximum(windows, 1))
    freedom = np.minimum(freedom, np.where(mechanical, np.inf, MOST_FREEDOM))
    penalties = -2 * np.log([measure.prior for measure in measures])
    return Scores(deviations, np.sqrt(variances), freedom, rising, penalties)


def quantile(values: Floats, share: float) -> Floats:
    """Along the first axis, among the values that are not NaN, and NaN if all are."""
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0)
    places = np.rint(share * last).astype(np.intp)[None]
    found: Floats = np.take_along_axis(np.sort(values, axis=0), places, axis=0)[0]
    return found


def _recent(offsets: Floats) -> Floats:
    """For each window the median of those just before it, or for the first few, just after."""
    span = min(_RECENT, len(offsets) // 2)
    runs = sliding_window_view(np.nan_to_num(offsets).astype(np.float32), span, axis=0)
    medians = np.sort(runs, axis=2)[:, :, span // 2]
    return np.vstack([medians[1 : span + 1], medians[:-1]])
