"""A window's rows as a feed's profile has read them."""

from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Ints
from eotcore.profiles.measures import Summary
from eotcore.tables import Cells, join, without_unused_levels

_MOST_ROWS = 2000  # An incident keeps this many rows of its latest windows.


@dataclass(frozen=True, eq=False)
class Delivery:
    """The part of a check that does not depend on earlier windows."""

    rows: int
    columns: dict[str, Cells]
    """The columns that the batch's own measures are taken of."""
    summary: Summary
    relearnt: int
    """How often the profile had relearnt columns when it made ``summary``."""


@dataclass(frozen=True, eq=False)
class FaultRows:
    """Some rows of an incident's latest windows, the latest first."""

    cells: tuple[Cells, ...]
    windows: Ints
    """For each row, how many flagged windows have come since its own."""
    times: dict[str, Cells]
    """The columns of times in the latest of them."""

    @classmethod
    def of(cls, delivery: Delivery, earlier: "FaultRows | None") -> "FaultRows | None":
        """A window's rows, and then as many of the earlier ones as there is room for."""
        if not delivery.summary.cells:
            return earlier
        count = len(delivery.summary.cells[0].values)
        rows = np.sort(np.random.default_rng(0).permutation(count)[:_MOST_ROWS])
        cells = [column.take(rows) for column in delivery.summary.cells]
        windows = np.zeros(len(rows), np.intp)
        if earlier is not None and len(rows) < _MOST_ROWS:
            room = slice(_MOST_ROWS - len(rows))
            pairs = zip(cells, earlier.cells, strict=True)
            cells = [replace(join([new, old.take(room)]), type=new.type) for new, old in pairs]
            windows = np.append(windows, earlier.windows[room] + 1)
        stamps = {n: c.take(rows) for n, c in delivery.columns.items() if c.type == "timestamp"}
        return cls(tuple(map(without_unused_levels, cells)), windows, stamps)
