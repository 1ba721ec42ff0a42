"""The chunks of a large fit. They depend on its plan alone, never on who runs them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from eotcore.calibration.units import segments
from eotcore.planning.problem import Plan
from eotcore.tables import piece_rows

_SUMS_BYTES = 2**26  # of all chunks together, which wait in the store until the last is done
MOST_CHUNKS = 256
_WIDE_COLUMNS = 256
_USUAL_PIECES = 2
_MOST_PIECES = 4


class Chunk(NamedTuple):
    """Consecutive rows of one sample, in bands that are read one at a time."""

    sample: int
    bands: list[slice]


def cut_up(rows: Sequence[int], steps: Sequence[int], most: int) -> list[Chunk]:
    """Samples in bands of their ``steps``, as about ``most`` even chunks or fewer."""
    bands = [
        [slice(start, min(start + step, count)) for start in range(0, count, step)]
        for count, step in zip(rows, steps, strict=True)
    ]
    size = -(-sum(map(len, bands)) // most)
    found = []
    for sample, own in enumerate(bands):
        many = -(-len(own) // size)
        edges = [len(own) * k // many for k in range(many + 1)] if own else []
        found += [Chunk(sample, own[first:stop]) for first, stop in pairwise(edges)]
    return found


def band_rows(columns: int) -> int:
    """A band is a few pieces, since each column of it takes calls of its own.

    Short calls leave threads waiting for the interpreter's lock.
    """
    usual = min(-(-columns // _USUAL_PIECES), _WIDE_COLUMNS)
    return piece_rows(max(usual, columns // _MOST_PIECES))


def chunks(plan: Plan, columns: int) -> list[Chunk]:
    width = len(plan.coordinates)
    units = sum(many for _, _, many in segments(plan.rows, None)) / len(plan.rows)
    each = 8 * units * (width + 1) * plan.reference_points
    most = min(MOST_CHUNKS, max(2, int(_SUMS_BYTES / each)))
    return cut_up(plan.rows, [band_rows(columns)] * len(plan.rows), most)
