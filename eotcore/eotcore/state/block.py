"""The outcome of one block of replicates."""

from dataclasses import dataclass, field

from eotcore.arrays import Floats, Ints
from eotcore.transport.batched import Effort


@dataclass(frozen=True, eq=False)
class Block:
    """Replicate statistics by name, in internal units."""

    index: int
    values: dict[str, Floats]  # first-order parts, a baseline, or a stability repeat's p-values
    resolved: dict[str, Floats] = field(default_factory=dict)  # from maps solved again
    pairs: tuple[dict[str, Floats], ...] = ()
    column_counts: Ints | None = None
    effort: Effort = field(default_factory=Effort)
