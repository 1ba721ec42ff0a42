"""What the rounds of a chunked fit hand to each other."""

from dataclasses import dataclass

from eotcore.arrays import Floats, Ints
from eotcore.pooled.sums import Sums
from eotcore.result import Notice
from eotcore.tables.encoding.census import Census
from eotcore.tables.encoding.encoded import Stretch
from eotcore.transport.batched import Effort
from eotcore.transport.correction import Correction
from eotcore.transport.moments import Moments
from eotcore.transport.sweep import Sweep


@dataclass(frozen=True, eq=False)
class Sketch:
    """Of one sample or chunk: the rows that are held, and the moments of all."""

    rows: Stretch
    owners: Ints
    moments: Moments


@dataclass(frozen=True, eq=False)
class Share:
    """One chunk's part of a round."""

    census: Census | None = None
    sketch: Sketch | None = None
    sums: Sums | None = None
    lags: Floats | None = None
    sweep: Sweep | None = None


@dataclass(frozen=True, eq=False)
class Round:
    """A pass over the rows that is yet to be made, and what the earlier ones have found."""

    number: int
    chunks: int
    start: float  # roughly, the share of the fit that is done before it
    end: float  # and after it
    census: Census | None = None  # of long tables
    block_length: int | None = None
    warnings: tuple[Notice, ...] = ()
    sketches: tuple[Sketch, ...] = ()
    corrections: tuple[Correction, ...] = ()  # of each sample's map
    efforts: tuple[Effort, ...] = ()  # of the maps that those start from
    sums: Sums | None = None
