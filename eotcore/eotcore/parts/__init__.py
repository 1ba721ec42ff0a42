"""The things that the adaptive test looks at, a file for each.

To add one, write a module with a ``build`` function and list it in ``ON_ROWS``.
"""

from collections.abc import Mapping
from functools import partial
from typing import Protocol

from eotcore.parts import (
    columns,
    components,
    counts,
    extremes,
    local,
    precision,
    relations,
    repeats,
    segments,
    tails,
    ties,
    topics,
    traits,
    values,
)
from eotcore.parts.probes import BuiltPart
from eotcore.pooled.pool import Pool
from eotcore.transport.components import COMPONENTS


class Builder(Protocol):
    def __call__(self, pool: Pool, /) -> BuiltPart | None:
        """Build the part without the rows' labels, or return None if it does not apply."""


# These parts are built from sums over every row, even in a chunked fit.
ON_SUMS: dict[str, Builder] = {
    **{name: partial(components.build, name) for name in components.WEIGHTS},
    "tails": tails.build,
    "columns": columns.build,
}
# These need the relations between columns, which take long to learn.
ON_RELATIONS: dict[str, Builder] = {"relations": relations.build, "segments": segments.build}
# Those and the following are built from the rows that are held in memory.
ON_ROWS: dict[str, Builder] = {
    "values": values.build,
    "extremes": extremes.build,
    "precision": precision.build,
    "ties": ties.build,
    "repeats": repeats.build,
    "local": local.build,
    "traits": traits.build,
    "topics": topics.build,
    "groups": topics.build_for_vectors,
}
PARTS = ON_SUMS | ON_RELATIONS | ON_ROWS
# A chunked fit builds these from counts over every row, in place of any of the same name.
ON_COUNTS: dict[str, Builder] = {name: partial(counts.build, name) for name in counts.MOST_WEIGHTS}


def build_parts(pool: Pool, parts: Mapping[str, Builder]) -> dict[str, BuiltPart]:
    """Build those of the parts that the plan asks for and that apply to the rows."""
    plan = pool.plan
    names = list(parts)
    if plan.options.test == "l2":  # its result still reports the columns and the components
        names = [*(COMPONENTS if plan.linearises else ()), "columns"]
    built = {name: parts[name](pool) for name in names if name in parts}
    return {name: part for name, part in built.items() if part}
