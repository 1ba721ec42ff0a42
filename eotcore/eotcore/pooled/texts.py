"""The bounded selection of the pooled rows whose texts or vectors are read."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.calibration.dealing import thinned
from eotcore.planning.limits import GROUPED_ROWS, WORDED_ROWS
from eotcore.pooled.rows import Rows
from eotcore.tables.encoding.encoded import Encoded


@dataclass(frozen=True, eq=False)
class Subsample:
    """Some of the pooled rows. Every unit is cut to one limit, so permutation stays exact."""

    places: Ints  # Among the pooled rows.
    gains: Floats  # How many of its unit's eligible rows each stands for.

    @classmethod
    def of(cls, rows: Rows, eligible: Bools, most: int) -> "Subsample":
        places = np.flatnonzero(eligible)
        sizes = np.bincount(rows.owners[places], minlength=len(rows.kept))
        kept, chosen = thinned(sizes, most)
        return cls(places[chosen], np.repeat(sizes / np.maximum(kept, 1), kept))


@dataclass(frozen=True, eq=False)
class PooledTexts:
    """One column of free text at the pooled rows."""

    column: int
    meaning: bool  # Whether the sentence model reads it.
    texts: list[str]  # One for each pooled row, which is empty if the cell is missing.
    worded: Subsample  # The rows whose words are counted.
    grouped: Subsample  # The rows that are sorted into topics.

    def at(self, subsample: Subsample) -> list[str]:
        return [self.texts[place] for place in subsample.places.tolist()]


def pooled_texts(data: Encoded, rows: Rows) -> list[PooledTexts]:
    found = []
    for k, info in enumerate(data.passages):
        every = list(chain.from_iterable(sample[k] for sample in data.texts))
        texts = [every[number] for number in rows.numbers.tolist()]
        present = np.array(list(map(bool, texts)))
        if present.any():
            worded = Subsample.of(rows, present, WORDED_ROWS)
            grouped = Subsample.of(rows, present, GROUPED_ROWS)
            found.append(PooledTexts(info.column, info.meaning, texts, worded, grouped))
    return found
