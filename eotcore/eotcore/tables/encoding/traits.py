"""The traits that vary in a test's rows, as columns of codes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Ints
from eotcore.tables.columns.base import ORDINARY, Trait
from eotcore.tables.encoding.census import Tally
from eotcore.tables.encoding.encoded import TraitInfo
from eotcore.tables.encoding.selection import Batch
from eotcore.tables.table import MISSING_CODE

_FEWEST_ROWS = 3  # A level with fewer rows cannot be significant.
_MOST_LEVELS = 24  # Of one trait, the most frequent of which are tested.


@dataclass(frozen=True, eq=False)
class TraitEncoder:
    """One trait, with a code for each level that is tested."""

    trait: Trait
    info: TraitInfo
    codes: dict[str, int]

    def encode(self, batch: Batch) -> Ints:
        cells, distinct = batch.trait(self.trait)
        by_level = [self.codes.get(level, len(self.codes)) for level in cells.levels or ()]
        codes = cells.lookup(by_level, MISSING_CODE).astype(np.int8)
        if distinct.places is None:
            return codes
        return codes[distinct.places].take(batch.columns[self.trait.column].values.values)


def varying_traits(
    traits: Sequence[Trait], tallies: Sequence[Tally], places: Mapping[str, int]
) -> list[TraitEncoder]:
    """Return the traits in which rows differ. ``places`` has each encoded column's index."""
    encoders = []
    for k, trait in enumerate(traits):
        pooled = sum((Counter(tally.traits[k]) for tally in tallies), Counter[str]())
        ranked = sorted(pooled, key=lambda level: (-pooled[level], level))
        levels = [x for x in ranked if x != ORDINARY and pooled[x] >= _FEWEST_ROWS][:_MOST_LEVELS]
        if len(pooled) < 2 or not levels or not places.keys() >= set(trait.columns):
            continue
        phrases = []
        for level in levels:
            most = max(tallies, key=lambda tally: tally.traits[k].get(level, 0) / tally.rows)
            phrases.append(trait.phrase(level, most.examples[k][level]))
        columns = tuple(places[name] for name in trait.columns)
        weights = trait.prior, trait.priority, trait.incidental
        info = TraitInfo(trait.key, columns, trait.kind, *weights, tuple(phrases))
        encoders.append(TraitEncoder(trait, info, {x: code for code, x in enumerate(levels)}))
    return encoders
