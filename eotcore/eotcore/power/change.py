"""A change worth catching, as it acts on rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from eotcore.arrays import Floats
from eotcore.errors import InputError
from eotcore.options import column_name
from eotcore.tables import fold
from eotcore.tables.encoding.encoded import Encoded
from eotcore.wording import listing, number, quote

FEWEST_GIVEN = 20  # A sample needs so many rows, and a column that changes so many values.
_LARGEST = 1e6  # No shift or factor may be larger.


@dataclass(frozen=True)
class Move:
    """One column's values become centre + factor · (value − centre) + amount."""

    name: str
    feature: int
    centre: float
    deviation: float
    amount: float
    factor: float
    whole: bool  # whether it adds a round amount, which may keep values on their steps
    known: int  # values that are not missing
    tied: float  # the share of them that repeat an earlier one

    @classmethod
    def of(cls, data: Encoded, feature: int, shift: float, factor: float) -> "Move":
        name, values = data.features[feature].name, data.samples[0][:, feature]
        values = values[~np.isnan(values)]
        if len(values) < FEWEST_GIVEN:
            raise InputError(
                f"Column {quote(name)} has too few values to predict power from: give at least "
                f"{FEWEST_GIVEN}.",
                code="too_few_rows",
                column=name,
            )
        if values.min() == values.max():
            raise InputError(
                f"Column {quote(name)} is constant, so it has no standard deviation to go by.",
                column=name,
            )
        unit = float(np.abs(values).max())  # keeps the squares from overflowing
        deviation = unit * float(np.std(values / unit, ddof=1))
        # Whoever asks for step / deviation means a whole step, by either formula for the latter.
        amounts = shift * deviation * np.sqrt([1, 1 - 1 / len(values)])
        whole = [r for a in amounts if math.isclose(r := float(f"{a:.5g}"), a, rel_tol=1e-12)]
        amount = whole[0] if whole else shift * deviation
        centre = unit * float(np.mean(values / unit))
        known, tied = len(values), 1 - len(np.unique(values)) / len(values)
        on_steps = bool(whole) and factor == 1
        return cls(name, feature, centre, deviation, amount, factor, on_steps, known, tied)

    def __call__(self, values: Floats, gain: float = 1.0) -> Floats:
        """The changed values, for a change ``gain`` times as large."""
        moved = values + gain * (self.amount + (self.factor - 1) * (values - self.centre))
        if self.whole:  # 0.1 + 0.2 must tie with 0.3
            size = abs(self.centre) + self.deviation + abs(self.amount)
            moved = moved.round(min(12 - math.ceil(math.log10(size)), 300))
        return moved

    @property
    def size(self) -> float:
        """How far a typical value moves, in standard deviations."""
        return math.hypot(self.amount / self.deviation, self.factor - 1)

    def __str__(self) -> str:
        shift = f"a shift of {number(self.amount)} ({number(self.amount / self.deviation)} SD)"
        words = [shift] * bool(self.amount) + [f"{self.factor:g} times the spread"] * (
            self.factor != 1
        )
        return f"{' with '.join(words)} in {quote(self.name)}"


def parse_moves(data: Encoded, shift: Any, scale: Any) -> list[Move]:
    """Raises :class:`InputError` unless they change some tested column of numbers."""
    shifts, factors = _by_feature(data, shift, "shift"), _by_feature(data, scale, "scale")
    if any(factor <= 0 for factor in factors.values()):
        raise InputError("A scale is a factor above 0, such as 1.2 for 20% more.", option="scale")
    asked = {k: (shifts.get(k, 0.0), factors.get(k, 1.0)) for k in shifts | factors}
    moves = [Move.of(data, k, *sizes) for k, sizes in asked.items() if sizes != (0, 1)]
    if not moves:
        raise InputError(
            "There is no change to catch: give a shift other than 0, a scale other than 1, "
            "or a second sample.",
            option="shift",
        )
    return moves


def _by_feature(data: Encoded, given: Any, option: str) -> dict[int, float]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"{option} maps columns to numbers, such as {{{quote(data.columns[0].name)}: 1.2}}.",
            option=option,
        )
    found = {}
    for label, size in given.items():
        feature = _feature(data, label, option)
        name = data.features[feature].name
        if isinstance(size, bool) or not isinstance(size, Real) or not abs(float(size)) <= _LARGEST:
            raise InputError(
                f"The {option} of {quote(name)} must be a number within ±{_LARGEST:,.0f}, "
                f"not {size!r}.",
                column=name,
                option=option,
            )
        if feature in found:
            raise InputError(f"{option} names {quote(name)} twice.", column=name, option=option)
        found[feature] = float(size)
    return found


def _feature(data: Encoded, label: Any, option: str) -> int:
    """By its name, or failing that by its place among the tested columns."""
    names, name = [column.name for column in data.columns], str(column_name(label))
    places = [k for k, own in enumerate(names) if own == name]
    places = places or [k for k, own in enumerate(names) if fold(own) == fold(name)]
    if not places and isinstance(label, int | np.integer) and 0 <= label < len(names):
        places = [int(label)]
    if not places:
        raise InputError(
            f"{option} names {quote(name)}, which is not among the tested columns: "
            f"{listing(names)}.",
            code="unknown_column",
            column=name,
            option=option,
        )
    for k, feature in enumerate(data.features):
        if (feature.column, feature.kind) == (places[0], "value"):
            return k
    raise InputError(
        f"Column {quote(names[places[0]])} is not tested as numbers, so it has no {option}: give "
        "a second sample that shows the change.",
        column=names[places[0]],
        option=option,
    )
