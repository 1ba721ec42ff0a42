"""Recognising that values were multiplied by a factor, moved by an offset or flipped in sign."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, unique
from eotcore.wording import cell

# Fewer values, or fewer distinct ones, have no shape that a rescaling could be seen to keep.
_FEWEST_VALUES = 12
_FEWEST_DISTINCT = 5
# Undoing a rescaling may leave a Kolmogorov-Smirnov distance up to the largest of three limits:
# the 1% critical value, a distance too small to matter, and a share of the original distance.
_CRITICAL = 1.63
_NEGLIGIBLE = 0.02
_SHARE_LEFT = 0.1
# The original distance must be this many times that limit, so many times what is in fact left,
# and at least so large. Any slight shift is also nearly an offset and nearly a factor.
_CLEARLY_APART = 1.5
_TIMES_LEFT = 3.0
_LEAST_APART = 0.15
# That distance is blind to the tails, so at most this share may end up outside the old range.
_OUTSIDE = 0.06
# A factor is preferred to an offset if it leaves less than this share of the offset's error.
_CLEARLY_CLOSER = 0.8
# An estimate may be moved by this many standard errors to an exact or a round value.
_REACH = 3.0
# A value counts as the image of an old one within this share of the gap between old values.
_ON_VALUE = 0.1
# An exact rescaling must make at least this share of the distinct values such images.
_MOSTLY = 0.75
_QUANTILES = np.linspace(0.05, 0.95, 91)


@dataclass(frozen=True)
class Rescaling:
    """New values that are ``factor`` times the old ones, or ``offset`` above them."""

    factor: float = 1.0
    offset: float = 0.0

    @property
    def figures(self) -> dict[str, float]:
        return {"offset": self.offset} if self.offset else {"factor": self.factor}

    def words(self, usual: str = "they were") -> str:
        """Return the rest of a sentence whose subject is the values.

        >>> Rescaling(factor=1.609344).words()
        'are about 1.61 times what they were'
        >>> Rescaling(offset=-40).words("they usually are")
        'are about 40 lower than they usually are'
        """
        if self.offset:
            direction = "higher" if self.offset > 0 else "lower"
            return f"are about {cell(abs(self.offset))} {direction} than {usual}"
        if self.factor == -1:
            return f"are what {usual} with the sign flipped"
        return f"are about {cell(self.factor)} times what {usual}"

    def undo(self, values: Floats) -> Floats:
        return (values - self.offset) / self.factor


def find_rescaling(before: Floats, after: Floats, slack: float = 0.0) -> Rescaling | None:
    """Find the rescaling that turns the distribution of ``before`` into that of ``after``.

    There is none unless the two clearly differ, and agree once it is undone. NaN is passed over.
    ``slack`` is the Kolmogorov-Smirnov distance by which such samples differ in any case.

    >>> miles = np.arange(400) % 20 + 1.0
    >>> find_rescaling(miles, 1.609 * miles).figures
    {'factor': 1.609}
    >>> find_rescaling(miles, miles**2) is None
    True
    """
    before = np.sort(before[~np.isnan(before)])
    after = np.sort(after[~np.isnan(after)])
    if min(len(before), len(after)) < _FEWEST_VALUES:
        return None
    distinct = np.unique(before)
    if min(len(distinct), len(np.unique(after))) < _FEWEST_DISTINCT:
        return None
    apart = distance(before, after)
    noise = chance_distance(len(before), len(after))
    allowed = max(noise, _NEGLIGIBLE, _SHARE_LEFT * apart) + slack
    if apart < max(_CLEARLY_APART * allowed, _LEAST_APART):
        return None
    allowed = min(allowed, apart / _TIMES_LEFT + slack)

    def fits(rescaling: Rescaling | None) -> Rescaling | None:
        if rescaling is None:
            return None
        undone = np.sort(rescaling.undo(after))
        if not np.isfinite(undone).all():
            return None
        undone = _snapped(undone, distinct)
        outside = np.mean((undone < before[0]) | (undone > before[-1]))
        is_inside = outside <= _OUTSIDE + 2 / min(len(before), len(after)) + slack
        return rescaling if is_inside and distance(before, undone) <= allowed else None

    def error(rescaling: Rescaling) -> float:
        return float(np.abs(_quantiles(rescaling.undo(after)) - _quantiles(before)).mean())

    with np.errstate(all="ignore"):  # Whatever overflows does not fit.
        if fits(Rescaling(factor=-1.0)):
            return Rescaling(factor=-1.0)
        factor = fits(_factor(before, after, distinct))
        offset = fits(_offset(before, after, distinct))
        if factor and offset:
            return factor if error(factor) < _CLEARLY_CLOSER * error(offset) else offset
        return factor or offset


def distance(first: Floats, second: Floats) -> float:
    """Return the Kolmogorov-Smirnov distance between two sorted samples."""
    values = unique(np.concatenate([first, second]))
    shares = [side.searchsorted(values, "right") / len(side) for side in (first, second)]
    return float(np.abs(shares[0] - shares[1]).max())


def chance_distance(first: int, second: int) -> float:
    """Return the :func:`distance` that samples of these sizes seldom exceed by chance."""
    return _CRITICAL * math.sqrt(1 / first + 1 / second)


def _factor(before: Floats, after: Floats, distinct: Floats) -> Rescaling | None:
    old, new = (np.log(np.abs(side[side != 0])) for side in (before, after))
    rise, error = _rise(old, new)
    factors = np.divide.outer(_commonest(after), distinct).ravel()
    factors = _nearest(factors, np.abs(np.log(factors) - rise), error)
    exact = _exact(factors, lambda factor: Rescaling(factor=factor), after, distinct)
    if exact:
        return exact
    power = np.round(rise / math.log(10))
    if power and abs(rise - power * math.log(10)) <= _REACH * error:
        return Rescaling(factor=float(10.0**power))
    factor = float(np.exp(rise))
    if not 0 < factor < math.inf:
        return None
    return Rescaling(factor=_rounded(factor, factor * error))


def _offset(before: Floats, after: Floats, distinct: Floats) -> Rescaling | None:
    rise, error = _rise(before, after)
    if not rise or not math.isfinite(rise):
        return None
    offsets = np.subtract.outer(_commonest(after), distinct).ravel()
    offsets = _nearest(offsets, np.abs(offsets - rise), error)
    exact = _exact(offsets, lambda offset: Rescaling(offset=offset), after, distinct)
    return exact or Rescaling(offset=_rounded(rise, error))


def _rounded(estimate: float, error: float) -> float:
    """Drop the digits that are far below an estimate's standard error."""
    if not 0 < 2 * error < abs(estimate):
        return estimate
    return round(estimate, -math.floor(math.log10(2 * error)))


def _rise(before: Floats, after: Floats) -> tuple[float, float]:
    """Return the rise in the trimmed mean, and roughly its standard error."""
    old, new = _quantiles(before), _quantiles(after)
    error = 1.25 * np.sqrt(old.var() / len(before) + new.var() / len(after))
    return float(new.mean() - old.mean()), float(error)


def _quantiles(values: Floats) -> Floats:
    return np.sort(values)[(_QUANTILES * len(values)).astype(np.intp)]


def _commonest(values: Floats) -> Floats:
    """Return the largest few of the commonest values. Their old values were probably seen."""
    distinct, counts = np.unique(values, return_counts=True)
    common = distinct[np.argsort(-counts, kind="stable")[:12]]
    return common[np.argsort(-np.abs(common))[:3]]


def _nearest(options: Floats, misses: Floats, error: float) -> Floats:
    """Keep the options that are within reach of an estimate, the nearest first."""
    order = np.argsort(misses, kind="stable")[:60]
    return options[order[misses[order] <= _REACH * error + 1e-12]]


def _exact(
    options: Floats, make: Callable[[float], Rescaling], after: Floats, distinct: Floats
) -> Rescaling | None:
    """Find the option that takes the new values back onto old ones, as where those are whole.

    Where values repeat, that gives a factor far more precisely than any average does.
    """
    values = np.unique(after[:: 1 + len(after) // 500])
    best = None
    most = _MOSTLY
    for option in options.tolist():
        rescaling = make(float(f"{option:.10g}"))
        undone = rescaling.undo(values)
        upper = distinct.searchsorted(undone).clip(1, len(distinct) - 1)
        above, below = distinct[upper], distinct[upper - 1]
        misses = np.minimum(np.abs(undone - above), np.abs(undone - below))
        share = float(np.mean(misses <= _ON_VALUE * (above - below)))
        if share > most and rescaling != Rescaling():
            best = rescaling
            most = share + 0.1  # An option further from the estimate must be clearly better.
    return best


def _snapped(values: Floats, distinct: Floats) -> Floats:
    """Move each value to the nearest of ``distinct``, so that rounding does not count as a misfit.

    Values far beyond either end stay where they are.
    """
    nearest = distinct[(distinct[1:] / 2 + distinct[:-1] / 2).searchsorted(values)]
    low = distinct[0] - (distinct[1] - distinct[0]) / 2
    high = distinct[-1] + (distinct[-1] - distinct[-2]) / 2
    return np.where((values < low) | (values > high), values, nearest)
