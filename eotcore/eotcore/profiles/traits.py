"""Measures of how cells are written: the levels of the schema's traits, and ids that repeat."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Bools
from eotcore.forks import cached_property
from eotcore.profiles.measures import (
    Measure,
    Observation,
    ParsedRows,
    arcsine_root,
    key_of,
    observe_count,
    share_measure,
)
from eotcore.tables import ORDINARY, Cells, Parsed, Trait, id_hashes, is_ordinary
from eotcore.wording import quote

# Each of this many common levels of a trait has a measure. One more takes the largest of the rest.
_COMMON = 12
# Of a level with less than this share of the training rows, only a rise is a fault.
_RARE = 0.05
# The measure of the other levels has at least this prior, since they seldom occur by nature.
_OTHERS_PRIOR = 0.2


@dataclass(frozen=True, eq=False)
class TraitLevels:
    """The common levels of one trait in the training rows, and the measures of their shares."""

    key: str
    """That of the trait."""
    common: dict[str, Measure]
    others: Measure

    @classmethod
    def of(cls, trait: Trait, batch: ParsedRows) -> "TraitLevels":
        cells = trait(batch)
        counts = _counts(cells)
        total = np.count_nonzero(~cells.missing)
        common = {}
        for level in sorted(counts, key=lambda level: (-counts[level], level))[:_COMMON]:
            claim = _claim(trait, batch, cells, level)
            key = key_of(trait.column, "trait", trait.key, level)
            rising = bool(counts[level] < _RARE * total)
            common[level] = _measure(trait, key, claim, rising, trait.prior)
        subject = trait.key.removeprefix(f"{trait.column}/").replace("_", " ")
        claim = f"{quote(trait.column)} is unusual ({subject})"
        key = key_of(trait.column, "trait", trait.key)
        return cls(
            trait.key, common, _measure(trait, key, claim, True, max(trait.prior, _OTHERS_PRIOR))
        )

    def observe(self, trait: Trait, batch: ParsedRows) -> Iterator[Observation]:
        """Observe each share. It is judged among the cells that the trait applies to, so that gaps
        do not move it, and shown among all rows."""
        cells = trait(batch)
        counts = _counts(cells)
        total = int(np.count_nonzero(~cells.missing))
        for level, measure in self._measured(counts):
            count = counts.get(level, 0)
            if count:
                claim = _claim(trait, batch, cells, level)
                measure = replace(measure, prefix=f"{claim} in ")
            yield observe_count(measure, count, total)._replace(shown=count / len(cells.values))

    def marked(self, trait: Trait, batch: ParsedRows, key: str) -> Bools:
        """Mark the rows that the measure with this key counts."""
        cells = trait(batch)
        level = next(level for level, m in self._measured(_counts(cells)) if m.key == key)
        return cells.lookup([name == level != ORDINARY for name in cells.levels or ()], False)

    def _measured(self, counts: dict[str, int]) -> list[tuple[str, Measure]]:
        """Pair each measure with the level that it counts in a window."""
        others = [level for level in counts if level not in self.common]
        largest = max(others, key=counts.__getitem__, default=ORDINARY)
        return [*self.common.items(), (largest, self.others)]


def _counts(cells: Cells) -> dict[str, int]:
    if is_ordinary(cells):
        return {}
    pairs = zip(cells.levels or (), cells.counts.tolist(), strict=True)
    return {level: count for level, count in pairs if count and level != ORDINARY}


def _claim(trait: Trait, batch: ParsedRows, cells: Cells, level: str) -> str:
    example = trait.example(batch[trait.column], cells.first_rows[level])
    return f"{quote(trait.column)} {trait.phrase(level, example)}"


def _measure(trait: Trait, key: str, claim: str, rising: bool, prior: float) -> Measure:
    measure = share_measure(key, trait.kind, trait.columns, claim, rising=rising, prior=prior)
    return replace(measure, label=claim.removesuffix(","), trait=trait.key)


@dataclass(frozen=True, eq=False)
class UniqueColumn:
    """A column of ids or of free text, whose values are only tested for repeats."""

    name: str
    is_id: bool

    @cached_property
    def repeats(self) -> Measure:
        claim = f"{quote(self.name)} repeats"
        return share_measure(
            key_of(self.name, "repeats"), "repeats", (self.name,), claim, rising=True
        )

    @cached_property
    def pile_up(self) -> Measure:
        claim = f"{quote(self.name)} has its commonest value"
        return share_measure(
            key_of(self.name, "commonest"), "value", (self.name,), claim, rising=True
        )

    def observe(self, parsed: Parsed, usual_rows: float) -> Iterator[Observation]:
        """Observe the share of the commonest value, and that of ids which an earlier row has."""
        rows = len(parsed.missing)
        present = np.flatnonzero(~parsed.values.missing)
        _, firsts, counts = np.unique(
            id_hashes(parsed.values)[present], return_index=True, return_counts=True
        )
        most = int(counts.max(initial=1))
        measure = self.pile_up
        if most > 1:
            example = parsed.example(int(present[firsts[counts.argmax()]]))
            measure = replace(measure, prefix=f"{quote(self.name)} is {quote(example)} in ")
        # Some value always occurs once, so only its further rows are judged.
        yield observe_count(measure, most - 1, len(present))._replace(
            shown=most / rows if most > 1 else 0
        )
        if self.is_id:
            copies = len(present) - len(counts)
            # Where ids repeat by nature, their share grows with the window, but no faster than it.
            share = copies / len(present) * min(1, usual_rows / rows) if len(present) else np.nan
            yield Observation(self.repeats, arcsine_root(share), len(present), copies / rows)

    def marked(self, parsed: Parsed, key: str) -> Bools:
        """Mark the rows that the measure with this key counts."""
        hashes = id_hashes(parsed.values)
        present = ~parsed.values.missing
        distinct, firsts, counts = np.unique(hashes[present], return_index=True, return_counts=True)
        if key == self.pile_up.key:
            return np.asarray(np.isin(hashes, distinct[np.argsort(-counts, kind="stable")[:1]]))
        present[np.flatnonzero(present)[firsts]] = False
        return present
