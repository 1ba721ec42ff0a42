"""A column of numbers, as the training rows had it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.parts.precision import likely_steps, on_step
from eotcore.pooled.variable import Variable
from eotcore.profiles import tallies
from eotcore.profiles.measures import (
    FEWEST_ROWS,
    Measure,
    Observation,
    key_of,
    observe_share,
    share_measure,
    unobserved,
)
from eotcore.tables import Cells
from eotcore.wording import exact, quote

_FEW = 12  # distinct values, up to which a number is also read as levels
_WIDE = (
    10  # a positive column whose ends are further apart than this ratio is read by its logarithm
)
_OUTLYING = 0.002  # of the training rows, on either side
_CLOSED = 0.02  # of the rows have a value seen once, at most, where a new value is news
_CUSHION = 0.25  # of the usual spread, added before the logarithm
_NEIGHBOURS, _WHOLE = 4, 0.02  # on each side of a pile-up; the mass by which all rows join them


@dataclass(frozen=True)
class ArcsinhScale:
    """Scores by an arcsinh: unlike ranks, they keep apart what lies beyond the reference."""

    origin: float  # in halves, which cannot overflow in a difference
    unit: float
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, values: Floats) -> "ArcsinhScale":
        shares = [0, 0.05, 0.5, 0.95, 1]
        least, low, middle, high, most = np.quantile(values / 2, shares, method="nearest").tolist()
        if least > 0 and most > _WIDE * least:
            raw = cls(0.0, least)
        else:
            raw = cls(middle, (high - low) / 2 or most - least or abs(most) or 1.0)
        scores = raw.scores(values)
        return replace(raw, centre=float(scores.mean()), spread=float(scores.std()) or 1.0)

    def scores(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            ratios = np.clip((values / 2 - self.origin) / self.unit, -1e100, 1e100)
        scores: Floats = (np.arcsinh(ratios) - self.centre) / self.spread
        return scores


@dataclass(frozen=True, eq=False)
class NumericColumn:
    name: str
    scale: ArcsinhScale
    kurtosis: float
    fences: tuple[float, float]  # of scores, about a window's own mean
    known: Floats  # values, ascending
    shares: Floats
    closed: bool  # whether nearly every value that it takes is known
    steps: tuple[float, ...]

    @classmethod
    def of(cls, cells: Cells, windows: Ints) -> "NumericColumn":
        """``windows`` number each row's window."""
        values, windows = cells.values[~cells.missing], windows[~cells.missing]
        if not len(values):
            values, windows = np.zeros(1), np.zeros(1, np.intp)
        scale = ArcsinhScale.of(values)
        scores = scale.scores(values)
        means = np.bincount(windows, scores) / np.maximum(np.bincount(windows), 1)
        lower, upper = np.quantile(scores - means[windows], [_OUTLYING, 1 - _OUTLYING]).tolist()
        distinct, counts = np.unique(values, return_counts=True)
        kept = np.sort(np.argsort(-counts, kind="stable")[: tallies.MOST_KNOWN])
        return cls(
            cells.name,
            scale,
            kurtosis=max(2.0, float(np.mean(scores**4))),
            fences=(lower, upper),
            known=distinct[kept],
            shares=counts[kept] / len(values),
            closed=bool(counts[kept][counts[kept] > 1].sum() >= (1 - _CLOSED) * len(values)),
            steps=_steps(values) if len(distinct) > _FEW else (),
        )

    @property
    def binary(self) -> bool:
        return len(self.known) <= 2

    def scores(self, values: Floats) -> Floats:
        return self.scale.scores(values)

    def encode(self, cells: Cells) -> Floats:
        return cells.values

    def variable(self, place: int, values: Floats) -> Variable:
        return Variable.numeric(place, self.name, values)

    def observe(self, cells: Cells, usual_rows: float) -> Iterator[Observation]:
        values = cells.values[~cells.missing]
        yield from self._moments(values)
        yield from self._tallies(values, usual_rows)
        counted = values[values != 0]  # zero is a multiple of everything
        for step in self.steps:
            measure = share_measure(
                key_of(self.name, "step", step),
                "precision",
                (self.name,),
                f"{quote(self.name)} comes in steps of {exact(step)}",
                among="its values",
                prior=1 / len(self.steps),
                figures={"step": step},
            )
            yield observe_share(measure, on_step(counted, step))

    def _moments(self, values: Floats) -> Iterator[Observation]:
        own, subject, rows = (self.name,), quote(self.name), len(values)
        scores = self.scores(values)
        label = f"mean {subject}"
        shift = Measure(key_of(self.name, "mean"), "shift", own, label, f"{label} is ")
        if rows:
            yield Observation(shift, float(scores.mean()), rows, float(np.sum(values / rows)))
        else:
            yield unobserved(shift)
        label = f"the standard deviation of {subject}"
        spread = Measure(key_of(self.name, "spread"), "spread", own, label, f"{label} is ")
        if rows >= FEWEST_ROWS:
            size = float(np.abs(values).max()) or 1.0
            value = math.log(scores.std(ddof=1) + _CUSHION) * 2 / math.sqrt(self.kurtosis - 1)
            yield Observation(spread, value, rows, size * float(np.std(values / size)))
        else:
            yield unobserved(spread)
        if len(self.shares) > _FEW:
            apart = scores - scores.mean() if rows >= FEWEST_ROWS else scores[:0]
            for side, far in (("below", apart < self.fences[0]), ("above", apart > self.fences[1])):
                claim = f"{subject} lies far {side} its other values"
                measure = share_measure(
                    key_of(self.name, side), "extremes", own, claim, rising=True, prior=0.5
                )
                yield observe_share(measure, far)

    def _tallies(self, values: Floats, usual_rows: float) -> Iterator[Observation]:
        known, few = self.known, len(self.known) <= _FEW
        distinct, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
        places = np.searchsorted(known, distinct).clip(max=len(known) - 1)
        seen = known[places] == distinct
        if few:
            words = {value: f"exactly {exact(value)}" for value in known.tolist()}
            codes = np.where(seen, places, -1)[inverse]
            yield from tallies.level_shares(self.name, "value", codes, words)
        if self.closed:  # Beyond the ends, new values are what a season brings.
            new = ~seen & (few | ((distinct > known[0]) & (distinct < known[-1])))
            claim = f"{quote(self.name)} has new or rare values"
            measure = share_measure(
                key_of(self.name, "new"), "shape", (self.name,), claim, rising=True
            )
            yield observe_share(measure, new[inverse])
        if not len(values):
            yield tallies.no_pile_up(self.name, "value")
            return
        # A value is expected to rise and fall with its neighbours, as it does when all rows move.
        usual = np.where(seen, self.shares[places], self.shares.min() / 2)
        expected = usual * (_around(1.0 * counts) + _WHOLE * len(values))
        expected /= _around(usual) + _WHOLE
        k = tallies.tallest(counts, expected)
        value = float(distinct[k])
        yield tallies.pile_up(
            self.name,
            "value",
            f"exactly {exact(value)}",
            (counts[k] / len(values), expected[k] / len(values)),
            min(len(values), usual_rows),
            {"value": value},
        )


def _around(masses: Floats) -> Floats:
    sums = np.convolve(masses, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]
    return np.asarray(np.maximum(sums - masses, 0))


def _steps(values: Floats) -> tuple[float, ...]:
    """The step that the values come in, if any, and the coarser ones that they might take to."""
    values = np.sort(values[values != 0])
    values = values[:: 1 + len(values) // 2048]
    steps, finest = likely_steps(values)
    steps = steps[(steps >= finest) & (steps > 0) & (steps / 2 <= np.abs(values).max())]
    whole = steps[on_step(values, steps[:, None]).mean(axis=1) > 1 - _CLOSED]
    if whole.size:
        steps = steps[on_step(steps, whole[-1])]
    return tuple(float(f"{step:.6g}") for step in steps)
