"""Ids that count up. They gain digits as time passes, so their length says nothing."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.tables.columns.base import Row, Trait
from eotcore.tables.precision.decimals import exponents
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells
from eotcore.wording import number, quote

_PROBE = 2000  # So many ids of a sample are looked at.
_LAST_NUMBER = re.compile(r"(?<![0-9])([0-9]{1,300})([^0-9]*)$")
_FAR = 10  # A number is far below a counter if it is so many times smaller.


@dataclass(frozen=True)
class BelowCounter(Trait):
    """Ids whose number is far below the others', as when it was cut short or started afresh."""

    limit: float
    subject = "below_counter"
    priority = 2.4

    @classmethod
    def fit(cls, cells: Cells, samples: Samples) -> list["BelowCounter"]:
        """Return the trait, unless the counter is so young that it has such numbers by nature."""
        parts = [_numbers(_some(cells.take(rows))) for rows in samples.slices]
        parts = [part[part > 0] for part in parts if (part > 0).any()]
        quartiles = np.array([np.quantile(part, [0.25, 0.75]) for part in parts]).reshape(-1, 2)
        if not len(quartiles):
            return []
        limit = 10.0 ** np.floor(np.log10(quartiles.min() / _FAR))
        reach = (quartiles[:, 0] - np.ptp(quartiles, axis=1)).min()
        return [cls(cells.name, float(limit))] if reach > limit else []

    def __call__(self, row: Row) -> Cells:
        numbers = _numbers(row[self.column].values)
        return self.flag((numbers > 0) & (numbers < self.limit), ~np.isnan(numbers))

    def phrase(self, level: str, example: str) -> str:
        return f"has a number below {number(self.limit)}, like {quote(example)},"


def _numbers(cells: Cells) -> Floats:
    """Return each id as a number, or the last number in its text."""
    if cells.levels is None:
        return cells.values
    matches = map(_LAST_NUMBER.search, cells.levels)
    return cells.lookup([float(match[1]) if match else np.nan for match in matches], np.nan)


def _some(cells: Cells) -> Cells:
    """Return a spread of the cells that are not missing, in the order of their rows."""
    some = cells.spread(_PROBE)
    if cells.levels is None:
        return Cells(cells.name, "numeric", some)
    texts = tuple(cells.levels[code] for code in some.tolist())
    return Cells(cells.name, "text", np.arange(len(texts)), texts)


def ends_in_counter(cells: Cells, same_ending: bool = False) -> bool:
    """Return whether the last number in many cells may be a counter that gains digits.

    With ``same_ending``, the same text must follow it in nearly all, unlike in N123AB and N45XY.
    """
    texts: Sequence[str] = _some(cells).levels or ()
    matches = [match for match in map(_LAST_NUMBER.search, texts) if match]
    padded = sum(match[1][0] == "0" and len(match[1]) > 1 for match in matches)
    if not matches or 10 * len(matches) < len(texts) or 20 * padded > len(matches):
        return False
    endings = Counter(match[2] for match in matches)
    if same_ending and len(endings) > max(3, len(matches) / 20):
        return False
    return counts_up(np.array([match[1] for match in matches], np.float64))


def counts_up(numbers: Floats) -> bool:
    """Return whether ids, in the order of their rows, may come from a counter.

    Random ids of one length start with every digit, lie far apart, and come in no order.
    """
    numbers = numbers[numbers > 0]
    if len(numbers) < 2 or abs(np.mean(np.sign(np.diff(numbers)))) > 0.3:
        return True
    powers = exponents(numbers)
    common, counts = np.unique(powers, return_counts=True)
    for power in common[counts >= len(numbers) / 20]:
        distinct = np.unique(numbers[powers == power])
        spread = np.subtract(*np.quantile(distinct, [0.9, 0.1])) / 10.0**power
        if spread < 5 or np.median(np.diff(distinct)) < 20:
            return True
    return False
