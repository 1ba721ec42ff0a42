"""What the rounds of a chunked fit hand to each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Literal

import numpy as np

from eotcore.arrays import Bools, Floats, Ints, tally
from eotcore.pooled.counting.counted import Counted
from eotcore.pooled.counting.counts import BinCounts
from eotcore.pooled.counting.frequencies import Frequencies
from eotcore.pooled.counting.ids import Followed
from eotcore.pooled.sums import Sums
from eotcore.result import Notice
from eotcore.tables.encoding.census import Census
from eotcore.tables.encoding.encoded import Encoded, Stretch
from eotcore.text.model import Embedding
from eotcore.transport.batched import Effort
from eotcore.transport.correction import Correction
from eotcore.transport.moments import Moments
from eotcore.transport.sweep import Sweep

RoundKind = Literal["census", "sketch", "embedding", "sums", "correction"]


@dataclass(frozen=True, eq=False)
class Sketch:
    """The rows of a sample or a chunk that are held in memory, and a summary of all rows."""

    rows: Stretch
    owners: Ints  # each held row's unit
    moments: Moments  # of the features that are stored as numbers
    levels: tuple[Ints, ...]  # for each column that has levels, the rows without one and with each
    frequencies: tuple[Frequencies, ...]  # for each column of numbers, until they are used

    @classmethod
    def of(cls, data: Encoded, rows: Stretch, owners: Ints, held: Bools) -> "Sketch":
        """Summarise some rows. ``data`` describes them, and ``owners`` has their units."""
        frequencies = []
        moments = []
        for k, place in data.stored.items():
            line = rows.values[:, place]
            if data.features[k].kind == "value":
                values, counts = tally(line)
                frequencies.append(Frequencies.of(values, counts))
                moments.append(Moments.of_tally(values, counts))
            else:
                moments.append(Moments.of_indicators(np.array([line.sum()]), len(line)))
        levels = tuple(
            np.bincount(rows.codes[:, place] + 1, minlength=len(data.columns[k].levels) + 1)
            for k, place in data.coded.items()
        )
        kept = np.flatnonzero(held)
        return cls(
            rows.take(kept), owners[kept], Moments.stacked(moments), levels, tuple(frequencies)
        )

    @classmethod
    def joined(cls, sketches: Sequence["Sketch"]) -> "Sketch":
        return cls(
            Stretch.joined([sketch.rows for sketch in sketches]),
            np.concatenate([sketch.owners for sketch in sketches]),
            reduce(add, (sketch.moments for sketch in sketches)),
            tuple(reduce(add, each) for each in zip(*(s.levels for s in sketches), strict=True)),
            tuple(reduce(add, f) for f in zip(*(s.frequencies for s in sketches), strict=True)),
        )

    def moments_of_features(self, data: Encoded) -> Moments:
        """Return the moments of all features, with those that mark levels."""
        marking = [k for k in range(len(data.features)) if k not in data.stored]
        if not marking:
            return self.moments
        counts = [self.levels[data.coded[data.features[k].column]] for k in marking]
        marked = [rows[1:] @ data.marks(k)[:-1] for k, rows in zip(marking, counts, strict=True)]
        indicators = Moments.of_indicators(np.array(marked), int(counts[0].sum()))
        every = Moments.stacked([self.moments, indicators])
        return every.take(np.argsort([*data.stored, *marking]).tolist())


@dataclass(frozen=True, eq=False)
class Share:
    """One chunk's part of a round. It has the fields that its kind of round computes."""

    census: Census | None = None
    sketch: Sketch | None = None
    sums: Sums | None = None
    lags: Floats | None = None
    sweep: Sweep | None = None
    ids: tuple[Followed, ...] = ()  # one for each column of ids
    counts: BinCounts | None = None
    embedding: Embedding | None = None


@dataclass(frozen=True, eq=False)
class Round:
    """A pass over the rows that is yet to be made, and what the earlier ones have found."""

    number: int
    chunks: int
    start: float  # roughly, the share of the fit that is done before the round
    end: float  # and after it
    census: Census | None = None  # of tables that are not in memory
    block_length: int | None = None
    warnings: tuple[Notice, ...] = ()
    sketches: tuple[Sketch, ...] = ()  # one for each sample
    corrections: tuple[Correction, ...] = ()  # one for each sample's map
    efforts: tuple[Effort, ...] = ()  # spent on the maps that the corrections start from
    sums: Sums | None = None
    counted: Counted = field(default_factory=Counted)
    kind: RoundKind = "sketch"
    texts: tuple[str, ...] = ()  # that the sentence model is yet to read
    embedding: Embedding | None = None
