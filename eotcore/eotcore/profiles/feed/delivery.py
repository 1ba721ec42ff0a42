"""A window's rows as a feed's profile has read them."""

from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Ints
from eotcore.profiles.measures import Summary, take
from eotcore.tables import Cells, Parsed, join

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

    batch: dict[str, Parsed]
    windows: Ints
    """For each row, how many flagged windows have come since its own."""
    times: dict[str, Cells]
    """The columns of times in the latest of them."""

    @classmethod
    def of(cls, delivery: Delivery, earlier: "FaultRows | None") -> "FaultRows | None":
        """A window's rows, and then as many of the earlier ones as there is room for."""
        if not delivery.summary.batch:
            return earlier
        rows = np.sort(np.random.default_rng(0).permutation(delivery.summary.rows)[:_MOST_ROWS])
        batch = take(delivery.summary.batch, rows)
        windows = np.zeros(len(rows), np.intp)
        if earlier is not None and len(rows) < _MOST_ROWS:
            room = slice(_MOST_ROWS - len(rows))
            batch = {
                name: _joined(batch[name], old) for name, old in take(earlier.batch, room).items()
            }
            windows = np.append(windows, earlier.windows[room] + 1)
        stamps = {n: c.take(rows) for n, c in delivery.columns.items() if c.type == "timestamp"}
        return cls(batch, windows, stamps)


def _joined(first: Parsed, second: Parsed) -> Parsed:
    return Parsed(
        replace(join([first.values, second.values]), type=first.values.type),
        join([first.given, second.given]),
        np.append(first.missing, second.missing),
        np.append(first.unreadable, second.unreadable),
    )
