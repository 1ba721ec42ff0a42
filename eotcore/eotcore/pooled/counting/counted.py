"""All that a chunked fit has counted."""

from dataclasses import dataclass

from eotcore.pooled.counting.binnings import AnyBinning
from eotcore.pooled.counting.counts import BinCounts
from eotcore.pooled.counting.ids import Repeats


@dataclass(frozen=True, eq=False)
class Counted:
    binnings: tuple[AnyBinning, ...] = ()
    repeats: tuple[Repeats, ...] = ()  # one for each column of ids
    counts: tuple[BinCounts, ...] = ()  # one for each sample, once the binnings are filled
