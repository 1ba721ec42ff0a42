"""What the rounds of a chunked fit hand to each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Literal

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.pooled.sums import Sums
from eotcore.result import Notice
from eotcore.tables.encoding.census import Census
from eotcore.tables.encoding.encoded import Stretch
from eotcore.text.model import Embedding
from eotcore.transport.batched import Effort
from eotcore.transport.correction import Correction
from eotcore.transport.moments import Moments
from eotcore.transport.sweep import Sweep

RoundKind = Literal["census", "sketch", "embedding", "sums", "correction"]


@dataclass(frozen=True, eq=False)
class Sketch:
    """The rows of a sample or a chunk that are held in memory, and the moments of all its rows."""

    rows: Stretch
    owners: Ints  # each held row's unit
    moments: Moments

    @classmethod
    def joined(cls, sketches: Sequence["Sketch"]) -> "Sketch":
        return cls(
            Stretch.joined([sketch.rows for sketch in sketches]),
            np.concatenate([sketch.owners for sketch in sketches]),
            reduce(add, (sketch.moments for sketch in sketches)),
        )


@dataclass(frozen=True, eq=False)
class Share:
    """One chunk's part of a round. It has the fields that its kind of round computes."""

    census: Census | None = None
    sketch: Sketch | None = None
    sums: Sums | None = None
    lags: Floats | None = None
    sweep: Sweep | None = None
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
    kind: RoundKind = "sketch"
    texts: tuple[str, ...] = ()  # that the sentence model is yet to read
    embedding: Embedding | None = None
