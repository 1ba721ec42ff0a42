"""A column of categories, as the training rows had it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import cached_property
from eotcore.pooled.variable import Variable
from eotcore.profiles import tallies
from eotcore.profiles.measures import (
    Observation,
    key_of,
    observe_share,
    share_measure,
)
from eotcore.tables import MISSING_CODE, Cells
from eotcore.wording import quote


@dataclass(frozen=True, eq=False)
class CategoricalColumn:
    name: str
    levels: tuple[str, ...]  # the commonest first
    shares: Floats

    @classmethod
    def of(cls, cells: Cells) -> "CategoricalColumn":
        levels, counts = cells.levels or (), cells.counts
        order = sorted(np.flatnonzero(counts).tolist(), key=lambda k: (-counts[k], levels[k]))
        known = order[: tallies.MOST_KNOWN]
        shares = counts[known] / max(1, counts.sum())
        return cls(cells.name, tuple(levels[k] for k in known), shares)

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {level: code for code, level in enumerate(self.levels)}

    def _recoding(self, cells: Cells) -> Ints:
        return np.array([self._codes.get(x, len(self.levels)) for x in cells.levels or ()], np.intp)

    def encode(self, cells: Cells) -> Ints:
        """Places in ``levels``, and one past them for any other level."""
        return cells.lookup(self._recoding(cells), MISSING_CODE)

    def variable(self, place: int, codes: Ints) -> Variable:
        known = np.where(codes < len(self.levels), codes, MISSING_CODE)
        return Variable(place, self.name, known, None, self.levels)

    def observe(self, cells: Cells, usual_rows: float) -> Iterator[Observation]:
        name, levels, counts = self.name, cells.levels or (), cells.counts
        codes, recoding = self.encode(cells)[~cells.missing], self._recoding(cells)
        words = {level: quote(level) for level in self.levels[: tallies.LEVELS]}
        yield from tallies.level_shares(name, "levels", codes, words)
        strange = counts * (recoding == len(self.levels))
        example = f", such as {quote(levels[strange.argmax()])}," if strange.any() else ""
        claim = f"{quote(name)} has new or rare levels"
        measure = share_measure(key_of(name, "new"), "levels", (name,), claim, rising=True)
        measure = replace(measure, prefix=f"{claim}{example} in ")
        yield observe_share(measure, codes == len(self.levels))
        rare = counts * (recoding >= len(words))  # The others have their own measures.
        if not len(codes):
            yield tallies.no_pile_up(name, "levels")
            return
        expected = len(codes) * np.append(self.shares, 0)[recoding]
        k = tallies.tallest(rare, expected)
        shares, rows = (rare[k] / len(codes), expected[k] / len(codes)), min(len(codes), usual_rows)
        yield tallies.pile_up(name, "levels", quote(levels[k]), shares, rows, {})
