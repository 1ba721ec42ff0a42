"""What `rows_needed` reports."""

from typing import Literal

import numpy as np

from eotcore.result import Notice, Record

Method = Literal["spectral", "simulation"]


class PowerPoint(Record):
    rows: int
    """In each of the two samples."""
    power: float


class RowsNeeded(Record):
    """The size of sample at which a test catches a change, and its power at other sizes."""

    rows: int | None
    """In each of two samples. None if the data cannot say, and `summary` says why."""
    power: float
    """The chance of catching the change that was asked for."""
    summary: str
    curve: list[PowerPoint]
    """By rising rows. Empty without `rows`."""
    method: Method
    """`spectral` is the noncentral law of the paper's statistic."""
    trials: int
    """Whole tests that were run on rows drawn from the data."""
    shift: dict[str, float]
    """What is added to each column, in its own units."""
    scale: dict[str, float]
    """The factor on each column's distances from its mean."""
    test: Literal["adaptive", "l2"]
    alpha: float
    seed: int
    warnings: list[Notice]

    def power_at(self, rows: int) -> float:
        """The curve at this many rows a sample, level beyond its ends."""
        if not self.curve:
            raise ValueError(f"There is no power curve. {self.summary}")
        sizes, powers = np.array([(point.rows, point.power) for point in self.curve]).T
        return float(np.interp(np.sqrt(rows), np.sqrt(sizes), powers))

    def __str__(self) -> str:
        lines = [f"Warning ({warning.code}): {warning.message}" for warning in self.warnings]
        return "\n".join([self.summary, *lines])
