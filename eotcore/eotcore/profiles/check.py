"""What a profile says of one window, and of the incidents of a feed."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal, Self

from pydantic import Field, PrivateAttr, computed_field

from eotcore.field import Proof
from eotcore.result import Finding, Notice, Record, in_full
from eotcore.verdict import Verdict, verdict_of


class Level(Record):
    """A measure in one window, beside the range in which 95% of ordinary windows lie.

    In a feed, that is the range to be expected of this window, given its weekday and the trend.
    """

    column: str
    """Empty for a measure of whole rows, such as their count."""
    measure: str
    """In words, such as `mean 'price'`."""
    share: bool
    """Whether the figures are shares of the rows."""
    value: float | None
    low: float
    high: float
    key: str | None = None
    """The measure's name, which is the same in every window."""
    flagged: bool = False
    """Whether this measure is at fault."""


class Point(Record):
    """One window in the chart of a feed's measure."""

    number: int
    """As in `Check.number`. The reference's windows have negative numbers."""
    time: datetime | None
    value: float | None
    low: float | None
    high: float | None
    flagged: bool


class WindowFinding(Finding):
    """One thing that is unusual about a window."""

    key: str | None = None
    """The name of the measure that it tells of."""
    rows: list[int] = Field(default=[])
    """The window's rows that are most typical of it, counted from 1."""
    incident: int | None = None
    """In a feed, the id of its incident."""
    new: bool = False
    """In a feed, whether it opens an incident and does not continue one."""

    @classmethod
    def of(cls, finding: Finding, key: str | None = None, rows: Sequence[int] = ()) -> Self:
        """A finding with its measure's key and its typical rows."""
        return cls(**dict(finding), key=key, rows=list(rows))


class Incident(Record):
    """One fault of a feed, from the window in which it began to the last that had it."""

    id: int
    """Counted from 1."""
    state: Literal["open", "ended", "accepted"]
    alarm: bool
    """Whether it has raised the alarm: at once if it left no doubt, or else after `consecutive`
    flagged windows."""
    first_window: int
    """As in `Check.number`."""
    last_window: int
    first_time: datetime | None
    last_time: datetime | None
    windows: int
    """How many were flagged for it."""
    columns: list[str]
    """The columns at fault. Empty if the fault is in whole rows."""
    summary: str
    """What its first window showed, in a sentence."""
    findings: list[WindowFinding]
    """Those of its latest flagged window."""


class Check(Record):
    """A window against the ordinary ones."""

    p_value: float
    """Its rank among them. Only a feed's window that is grossly unlike them can have less than
    1 / (`windows` + 1)."""
    reject: bool
    alpha: float
    summary: str
    findings: list[WindowFinding]
    """What is unusual, the likeliest cause first, and in a feed new faults before known ones. In
    `figures`, `second` is this window's value, `first` the usual one, and `usual_low` and
    `usual_high` the usual range."""
    distance: float
    """From the original reference, whatever has been learnt since: the root-mean-square
    difference of the transport maps, in about standard deviations."""
    levels: list[Level]
    """Of the first 24 columns. In a feed, the row count and the measures at fault come first."""
    rows: int
    windows: int
    """The ordinary windows that it was ranked among."""
    warnings: list[Notice]
    number: int | None = None
    """In a feed, how many windows were followed or missed before this one."""
    time: datetime | None = None
    """In a feed, the window's time, if it has one."""
    alarm: bool = False
    """In a feed, whether an incident that has raised the alarm is open after this window."""
    incidents: list[Incident] = Field(default=[])
    """In a feed, those that are open after this window, and those that it ended."""

    _pictures: tuple[Proof | None, ...] = PrivateAttr(default=())

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Verdict:
        """`inconclusive` if the window has too few rows to show a fault."""
        return verdict_of(self)

    @property
    def pictures(self) -> tuple[Proof | None, ...]:
        """For each finding, rows to draw it from, or None. They are no part of the JSON form."""
        return self._pictures or (None,) * len(self.findings)

    def with_pictures(self, pictures: list[Proof | None]) -> Self:
        """A copy that has these pictures."""
        check = self.model_copy()
        check._pictures = tuple(pictures)
        return check

    def __eq__(self, other: object) -> bool:
        """Compare all but the pictures, which a stored check has lost."""
        return isinstance(other, Check) and dict(self) == dict(other)

    def __str__(self) -> str:
        return in_full(self.verdict, self.summary, self.findings, self.warnings)
