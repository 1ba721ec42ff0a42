"""Columns in which nearly every row has a value of its own: ids and counters.

Any two samples differ in their values. What is tested is how they are written, and whether they
repeat.
"""

from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Self

import numpy as np

from eotcore.arrays import Ints
from eotcore.tables.columns.base import (
    ORDINARY,
    Evidence,
    Parsed,
    Row,
    Trait,
    Unreadable,
)
from eotcore.tables.columns.category import CodedColumn
from eotcore.tables.columns.counters import BelowCounter, counts_up, ends_in_counter
from eotcore.tables.columns.items import ItemTrait, tag_traits
from eotcore.tables.columns.number import NumberColumn
from eotcore.tables.columns.writing import (
    CommonValue,
    Length,
    WritingTrait,
    pattern_shares,
    pattern_traits,
    plain_traits,
)
from eotcore.tables.precision.decimals import exponents
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells
from eotcore.tables.text import number_label
from eotcore.wording import count, quote

NO_ID = -1  # The hash of a cell that holds no id.
_FEWEST_ROWS = 6  # That share a value for it to count as piled up.
_MOST_PILES = 8


@dataclass(frozen=True)
class CommonNumber(Trait):
    """The few numbers that many rows share, in a column of ids."""

    values: tuple[float, ...]
    subject = "value"
    kind = "value"

    def __call__(self, row: Row) -> Cells:
        cells = row[self.column].values
        codes = np.zeros(len(cells.values), np.int32)
        for index, value in enumerate(self.values, 1):
            codes[cells.values == value] = index
        return self.coded(codes, (ORDINARY, *map(number_label, self.values)), ~cells.missing)

    def phrase(self, level: str, example: str) -> str:
        return f"is {level}"


@dataclass(frozen=True)
class Digits(Trait):
    """Whether a numeric id is negative or has a fraction, and else how many digits it has."""

    counts_up: bool  # Whether the digits go uncounted, since their number grows.
    subject = "digits"
    prior = 0.2
    priority = 2.5

    def __call__(self, row: Row) -> Cells:
        cells = row[self.column].values
        numbers = np.nan_to_num(cells.values)
        codes = np.zeros(len(numbers), np.intp)
        if not self.counts_up:
            codes = 3 + exponents(numbers).clip(0, 19)
        codes[numbers != np.floor(numbers)] = 2
        codes[numbers < 0] = 1
        levels = (ORDINARY, "negative", "fraction", *map(str, range(1, 21)))
        return self.coded(codes, levels, ~cells.missing)

    def phrase(self, level: str, example: str) -> str:
        if level.isdecimal():
            return f"has {count(int(level), 'digit')}, like {quote(example)},"
        what = "is negative" if level == "negative" else "has a fraction"
        return f"{what}, like {quote(example)},"


@dataclass(frozen=True, eq=False)
class IdColumn(CodedColumn):
    numeric: bool = False  # Whether the ids are read as numbers, which is quicker.
    descriptors: tuple[
        WritingTrait | ItemTrait | CommonNumber | Digits | BelowCounter | Unreadable, ...
    ] = ()
    holds = "numbers"
    one = "a plain number"

    @classmethod
    def fit(cls, evidence: Evidence) -> Self:
        given = evidence.cells
        name = given.name
        if given.levels is None and not (given.written and given.written.counts.any()):
            numbers = given.values[np.isfinite(given.values)]
            distinct, counts = np.unique(numbers, return_counts=True)
            common = CommonNumber(name, tuple(distinct[_piled_up(counts)].tolist()))
            digits = Digits(name, counts_up(numbers))
            below = BelowCounter.fit(given, evidence.samples) if digits.counts_up else []
            unreadable = Unreadable(name, "a number")
            return cls(name, numeric=True, descriptors=(common, digits, *below, unreadable))
        column = cls(name, as_written=given.keeps_writing)
        cells = column.parse(given).values
        if tags := tag_traits(cells):
            return replace(column, descriptors=tuple(tags))
        return replace(
            column, descriptors=(*text_traits(cells), *_form_traits(cells, evidence.samples))
        )

    def parse(self, cells: Cells) -> Parsed:
        return NumberColumn(self.name).parse(cells) if self.numeric else super().parse(cells)


def id_hashes(cells: Cells) -> Ints:
    """Return 64 bits for each parsed id, which are the same in every batch and every process."""
    if cells.levels is None:
        return np.where(cells.missing, NO_ID, (cells.values + 0.0).view(np.int64))
    digests = b"".join([blake2b(text.encode(), digest_size=8).digest() for text in cells.levels])
    return cells.lookup(np.frombuffer(digests, "<i8"), NO_ID)


def text_traits(cells: Cells) -> list[WritingTrait]:
    """Return the traits that ids share with free text."""
    levels = cells.levels or ()
    common = CommonValue(cells.name, tuple(sorted(levels[k] for k in _piled_up(cells.counts))))
    return [*plain_traits(cells.name), common]


def _form_traits(cells: Cells, samples: Samples) -> list[WritingTrait | BelowCounter]:
    """Return the traits of an id's pattern and length that stay the same while ids advance."""
    # In a hash or a UUID, where the letters stand among the digits is chance, or tells the time.
    coarse = sum(share for _, share in pattern_shares(cells, coarse=False)[:2]) < 0.9
    length = Length(cells.name, not coarse and ends_in_counter(cells, same_ending=True))
    below = BelowCounter.fit(cells, samples) if length.counts_up else []
    return [*pattern_traits(cells, coarse), length, *below]


def _piled_up(counts: Ints) -> Ints:
    """Return the places of the few counts that are far above what other ids have by nature."""
    usual = np.quantile(counts[counts > 0], 0.99, method="lower") if counts.any() else 0
    largest = np.argsort(-counts, kind="stable")[:_MOST_PILES]
    return largest[counts[largest] >= max(_FEWEST_ROWS, 5 * usual)]
