"""A column of categories: what the training rows showed of it, and its measures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import cached_property
from eotcore.pooled.variable import Variable
from eotcore.profiles import tallies
from eotcore.profiles.measures import (
    Measure,
    Observation,
    key_of,
    observe_count,
    share_measure,
    unobserved,
)
from eotcore.tables import MISSING_CODE, Cells
from eotcore.wording import quote

# The share of each of this many common levels is a measure of its own.
_COMMON = 24


@dataclass(frozen=True, eq=False)
class CategoricalColumn:
    name: str
    levels: tuple[str, ...]  # the commonest first
    shares: Floats

    @classmethod
    def of(cls, cells: Cells) -> "CategoricalColumn":
        levels = cells.levels or ()
        counts = cells.counts
        order = sorted(np.flatnonzero(counts).tolist(), key=lambda k: (-counts[k], levels[k]))
        known = order[: tallies.MOST_KNOWN]
        shares = counts[known] / max(1, counts.sum())
        return cls(cells.name, tuple(levels[k] for k in known), shares)

    def encode(self, cells: Cells) -> Ints:
        """Return each cell's place in ``levels``. Any other level is one past the last."""
        names = cells.levels or ()
        used = np.flatnonzero(cells.counts)
        codes = np.zeros(len(names), np.intp)
        codes[used] = [self._codes.get(names[k], len(self.levels)) for k in used.tolist()]
        return cells.lookup(codes, MISSING_CODE)

    def variable(self, place: int, codes: Ints) -> Variable:
        known = np.where(codes < len(self.levels), codes, MISSING_CODE)
        return Variable(place, self.name, known, None, self.levels)

    def observe(self, cells: Cells, codes: Ints, usual_rows: float) -> Iterator[Observation]:
        """Take the column's measures of a window. ``codes`` are its encoded ``cells``."""
        names = cells.levels or ()
        counts = cells.counts
        total = int(counts.sum())
        by_code = np.bincount(codes + 1, minlength=len(self.levels) + 2)[1:].tolist()
        yield from tallies.observe_levels(self._common, range(_COMMON), by_code, total)

        recoding = np.zeros(len(names) + 1, np.intp)  # The last entry takes the gaps.
        recoding[cells.values] = codes
        recoding = recoding[:-1]
        new = self._new
        if by_code[-1]:
            example = names[np.argmax(counts * (recoding == len(self.levels)))]
            new = replace(new, prefix=f"{new.label}, such as {quote(example)}, in ")
        yield observe_count(new, by_code[-1], total, partial(np.equal, len(self.levels)))

        pile_up = tallies.pile_up_measure(self.name, "levels")
        if not total:
            yield unobserved(pile_up)
            return
        rare = counts * (recoding >= len(self._common))
        expected = total * np.append(self.shares, 0)[recoding]
        k = tallies.tallest(rare, np.where(counts > 0, expected, np.inf))
        among = tallies.among(total, len(codes))
        rows = min(total, usual_rows)
        yield tallies.observe_pile_up(
            pile_up, quote(names[k]), rare[k] / total, expected[k] / total, rows, among
        )._replace(test=partial(np.equal, recoding[k]))

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {level: code for code, level in enumerate(self.levels)}

    @cached_property
    def _common(self) -> list[Measure]:
        words = {level: quote(level) for level in self.levels[:_COMMON]}
        return tallies.level_measures(self.name, "levels", words)

    @cached_property
    def _new(self) -> Measure:
        claim = f"{quote(self.name)} has new or rare levels"
        return share_measure(key_of(self.name, "new"), "levels", (self.name,), claim, rising=True)
