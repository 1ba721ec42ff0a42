"""A column of numbers: what the training rows showed of it, and its measures."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from eotcore.arrays import Bools, Floats, Ints, tally
from eotcore.forks import cached_property
from eotcore.parts.precision import common_step, likely_steps, near_a_multiple, on_step
from eotcore.pooled.variable import Variable
from eotcore.profiles import tallies
from eotcore.profiles.measures import (
    FEWEST_ROWS,
    Measure,
    Observation,
    Observations,
    Observed,
    key_of,
    observe_count,
    observe_counts,
    share_measure,
    unobserved,
)
from eotcore.profiles.scores import ArcsinhScale, Scored
from eotcore.tables import Cells
from eotcore.wording import exact, quote

# A number with up to this many distinct values is also measured as if they were levels.
_FEW = 12
# The fences for outliers leave this share of the training rows outside, on either side.
_OUTLYING = 0.002
# A column is taken to have a property, such as a step, if at most this share of its rows lack it.
_EXCEPTIONS = 0.02
# This share of the usual spread is added to a window's, so that its logarithm stays finite.
_CUSHION = 0.25
# A value's expected count follows that of _NEIGHBOURS distinct values on each side, and that of
# all rows with the weight _WHOLE.
_NEIGHBOURS = 4
_WHOLE = 0.02
# Steps are first tried on so many values.
_SCREENED = 128


@dataclass(frozen=True, eq=False)
class NumericColumn:
    name: str
    scale: ArcsinhScale
    kurtosis: float
    """Of the scores. It says how much a window's spread varies by chance."""
    fences: tuple[float, float]
    """An outlier's score lies further than these below or above its window's mean."""
    known: Floats
    """The commonest values, ascending."""
    shares: Floats
    closed: bool
    """Whether nearly every value is a known one, so that a new value is worth telling of."""
    steps: tuple[float, ...]
    """The step that the values come in, if any, and coarser ones that they might be rounded to."""
    constant: Floats = field(default_factory=lambda: np.empty(0))
    """The values that most windows have, such as zeros. They are never outliers."""

    @classmethod
    def of(cls, cells: Cells, windows: Ints) -> "NumericColumn":
        """Learn from the training rows. ``windows`` number each row's window."""
        values = cells.present
        windows = windows[~cells.missing]
        if not len(values):
            values = np.zeros(1)
            windows = np.zeros(1, np.intp)
        scale = ArcsinhScale.of(values)
        scores = scale.scores(values)
        sizes = np.bincount(windows)
        means = np.bincount(windows, scores) / np.maximum(sizes, 1)
        apart = np.sort(scores - means[windows])  # Sorting is quicker than NumPy's selection.
        lower, upper = np.quantile(apart, [_OUTLYING, 1 - _OUTLYING]).tolist()
        distinct, counts = tally(values)
        kept = np.sort(np.argsort(-counts, kind="stable")[: tallies.MOST_KNOWN])
        repeated = counts[kept][counts[kept] > 1].sum()
        return cls(
            cells.name,
            scale,
            kurtosis=max(2.0, float(np.mean(np.square(np.square(scores))))),
            fences=(lower, upper),
            known=distinct[kept],
            shares=counts[kept] / len(values),
            closed=bool(repeated >= (1 - _EXCEPTIONS) * len(values)),
            steps=_steps(values) if len(distinct) > _FEW else (),
            constant=_in_most_windows(distinct[kept], counts[kept], values, windows),
        )

    @property
    def binary(self) -> bool:
        return len(self.known) <= 2

    def encode(self, cells: Cells) -> Floats:
        return cells.values

    def variable(self, place: int, values: Floats) -> Variable:
        return Variable.numeric(place, self.name, values)

    def observe(self, column: Scored, usual_rows: float) -> Iterator[Observed]:
        """Take the column's measures of a window."""
        distinct, counts = tally(column.values)
        yield from self._observe_moments(column)
        if len(self.known) > _FEW:
            yield from self._observe_outliers(column)
        else:
            by_level = (counts @ (distinct[:, None] == self.known)).tolist()
            yield from tallies.observe_levels(
                self._levels, self.known.tolist(), by_level, column.rows
            )
        if self.closed:
            yield observe_count(
                self._new, int(counts @ self._is_new(distinct)), column.rows, self._is_new
            )
        yield self._observe_pile_up(column, distinct, counts, usual_rows)
        if self.steps:
            yield self._observe_steps(column, distinct, counts)

    def _observe_steps(self, column: Scored, distinct: Floats, counts: Ints) -> Observations:
        zeros = int(np.count_nonzero(column.values == 0))  # Zero is a multiple of every step.
        likely = near_a_multiple(distinct, *self._screen).nonzero()[0]
        on_steps = np.zeros(len(self.steps), np.intp)
        if likely.size:
            on_steps += on_step(distinct[likely], np.array(self.steps)[:, None]) @ counts[likely]
        return observe_counts(self._stepped, on_steps, column.rows - zeros, self._on_steps)

    def _observe_moments(self, column: Scored) -> Iterator[Observation]:
        mean, spread = self._moments
        if column.rows:
            yield Observation(mean, column.mean_score, column.rows, column.mean)
        else:
            yield unobserved(mean)
        if column.rows >= FEWEST_ROWS:
            size = math.log(column.deviation_of_scores + _CUSHION)
            value = size * 2 / math.sqrt(self.kurtosis - 1)
            yield Observation(spread, value, column.rows, column.deviation)
        else:
            yield unobserved(spread)

    def _observe_outliers(self, column: Scored) -> Iterator[Observation]:
        if column.rows < FEWEST_ROWS:
            yield from map(unobserved, self._outliers)
            return
        apart = column.scores - column.mean_score
        sides = (apart < self.fences[0], apart > self.fences[1])
        for measure, far in zip(self._outliers, sides, strict=True):
            outliers = column.values[far]
            if len(outliers) and len(self.constant):
                outliers = outliers[~_is_among(outliers, self.constant)]
            yield observe_count(
                measure, len(outliers), column.rows, partial(np.isin, test_elements=outliers)
            )

    def _is_new(self, values: Floats) -> Bools:
        """Mark the unknown values, except those beyond the ends, which a season may bring."""
        inside = (values > self.known[0]) & (values < self.known[-1])
        eligible = ~np.isnan(values) if len(self.known) <= _FEW else inside
        return np.asarray(eligible & ~_is_among(values, self.known))

    def _observe_pile_up(
        self, column: Scored, distinct: Floats, counts: Ints, usual_rows: float
    ) -> Observation:
        total = column.rows
        if not total:
            return unobserved(self._pile_up)
        if total == len(distinct):
            return tallies.observe_no_pile_up(self._pile_up, min(total, usual_rows))
        places = self.known.searchsorted(distinct)
        is_known = self.known.take(places, mode="clip") == distinct
        usual = np.where(is_known, self.shares.take(places, mode="clip"), self._unknown_share)
        # A value is expected to rise and fall with its neighbours, as it does when all rows move.
        expected = usual * (_around(1.0 * counts) + _WHOLE * total) / (_around(usual) + _WHOLE)
        k = tallies.tallest(counts, expected)
        value = float(distinct[k])
        return tallies.observe_pile_up(
            replace(self._pile_up, figures={"value": value}),
            f"exactly {exact(value)}",
            counts[k] / total,
            expected[k] / total,
            min(total, usual_rows),
            tallies.among(total, len(column.values)),
        )._replace(test=partial(np.equal, value))

    @cached_property
    def _unknown_share(self) -> float:
        return float(self.shares.min()) / 2

    @cached_property
    def _moments(self) -> tuple[Measure, Measure]:
        mean = f"mean {quote(self.name)}"
        spread = f"the standard deviation of {quote(self.name)}"
        return (
            Measure(key_of(self.name, "mean"), "shift", (self.name,), mean, f"{mean} is "),
            Measure(key_of(self.name, "spread"), "spread", (self.name,), spread, f"{spread} is "),
        )

    @cached_property
    def _outliers(self) -> list[Measure]:
        return [
            share_measure(
                key_of(self.name, side),
                "extremes",
                (self.name,),
                f"{quote(self.name)} lies far {side} its other values",
                rising=True,
                prior=0.5,
            )
            for side in ("below", "above")
        ]

    @cached_property
    def _levels(self) -> list[Measure]:
        words = {value: f"exactly {exact(value)}" for value in self.known.tolist()}
        return tallies.level_measures(self.name, "value", words)

    @cached_property
    def _new(self) -> Measure:
        claim = f"{quote(self.name)} has new or rare values"
        return share_measure(key_of(self.name, "new"), "shape", (self.name,), claim, rising=True)

    @cached_property
    def _pile_up(self) -> Measure:
        return tallies.pile_up_measure(self.name, "value")

    @cached_property
    def _screen(self) -> tuple[float, float]:
        """The largest step of which all are multiples, and the largest of all."""
        return common_step(self.steps), max(self.steps)

    @cached_property
    def _on_steps(self) -> list[Callable[[Floats], Bools]]:
        return [partial(on_step, step=step) for step in self.steps]

    @cached_property
    def _stepped(self) -> list[Measure]:
        return [
            share_measure(
                key_of(self.name, "step", step),
                "precision",
                (self.name,),
                f"{quote(self.name)} comes in steps of {exact(step)}",
                among="its values",
                prior=1 / len(self.steps),
                figures={"step": step},
            )
            for step in self.steps
        ]


def _in_most_windows(known: Floats, counts: Ints, values: Floats, windows: Ints) -> Floats:
    """Return those of the ``known`` values, with their ``counts``, that most windows have."""
    labels = np.flatnonzero(np.bincount(windows))
    half = max(1, len(labels) / 2)
    frequent = known[counts > half]
    if not frequent.size:
        return frequent
    present = sum(_is_among(frequent, np.sort(values[windows == label])) for label in labels)
    return np.asarray(frequent[present > half])


def _is_among(values: Floats, ascending: Floats) -> Bools:
    return np.asarray(ascending.searchsorted(values) < ascending.searchsorted(values, "right"))


def _around(masses: Floats) -> Floats:
    """Sum the masses of each entry's neighbours."""
    sums = np.convolve(masses, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]
    return np.asarray(np.maximum(sums - masses, 0))


def _steps(values: Floats) -> tuple[float, ...]:
    values = np.sort(values[values != 0])
    values = values[:: 1 + len(values) // 2048]
    steps, finest = likely_steps(values)
    steps = steps[(steps >= finest) & (steps > 0) & (steps / 2 <= np.abs(values).max())]
    # A step that half of a few values lack cannot be that of nearly all.
    few = values[:: 1 + len(values) // _SCREENED]
    whole = steps[on_step(few, steps[:, None]).mean(axis=1) > 0.5]
    whole = whole[on_step(values, whole[:, None]).mean(axis=1) > 1 - _EXCEPTIONS]
    if whole.size:
        steps = steps[on_step(steps, whole[-1])]
    return tuple(float(f"{step:.6g}") for step in steps)
