"""Setting up what a chunked fit counts over every row, once the sketches are in."""

from collections.abc import Sequence
from functools import reduce
from operator import add

from eotcore.pooled.counting.choosing import column_binnings
from eotcore.pooled.counting.counted import Counted
from eotcore.pooled.counting.ids import Followed, Repeats, followed_share
from eotcore.pooled.counting.rules import rule_binnings
from eotcore.pooled.pool import Pool
from eotcore.seeds import Stream, generator
from eotcore.state.rounds import Sketch


def what_to_count(
    pool: Pool, sketches: Sequence[Sketch], ids: Sequence[Sequence[Followed]]
) -> Counted:
    """Choose the binnings, and find the ids that repeat. ``ids`` are those of each chunk."""
    data = pool.data
    if pool.plan.options.test != "adaptive":
        return Counted()
    assert pool.held is not None
    numbers = (feature.column for feature in data.features if feature.kind == "value")
    frequencies = {
        column: reduce(add, (sketch.frequencies[k] for sketch in sketches))
        for k, column in enumerate(numbers)
    }
    levels = {
        column: reduce(add, (sketch.levels[place][1:] for sketch in sketches))
        for column, place in data.coded.items()
    }
    binnings = (
        *column_binnings(data, pool.rows, frequencies, levels),
        *rule_binnings(data, pool.rows, pool.held, pool.formulas),
    )
    share = followed_share(len(data.ids) * sum(pool.plan.rows))
    rng = generator(pool.plan.seed, Stream.ROWS, 1)
    repeats = (
        Repeats.of(column, share, Followed.joined(chunks), pool.units.labels, rng)
        for column, chunks in zip(data.ids, zip(*ids, strict=True), strict=True)
    )
    return Counted(binnings, tuple(repeats))
