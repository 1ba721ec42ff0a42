"""What a profile says of one window."""

from pydantic import computed_field

from eotcore.result import Finding, Notice, Record, in_full
from eotcore.verdict import Verdict, verdict_of


class Level(Record):
    """Where a column stands in one window, beside the range of 95% of the ordinary windows."""

    column: str
    measure: str
    """In words, such as `mean 'price'`."""
    share: bool
    """Whether the figures are shares of the rows."""
    value: float | None
    low: float
    high: float


class Check(Record):
    """A window against the ordinary ones."""

    p_value: float
    """Its rank among them, so never below 1 / (`windows` + 1)."""
    reject: bool
    alpha: float
    summary: str
    findings: list[Finding]
    """What is unusual, the likeliest cause first. In `figures`, `second` is this window's value,
    `first` the usual one, and `usual_low` and `usual_high` the usual range."""
    distance: float
    """From the original reference, whatever has been learnt since: the root-mean-square
    difference of the transport maps, in about standard deviations."""
    levels: list[Level]
    """Of the first 24 columns."""
    rows: int
    windows: int
    """The ordinary windows that it was ranked among."""
    warnings: list[Notice]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Verdict:
        """`inconclusive` if the window has too few rows to show a fault."""
        return verdict_of(self)

    def __str__(self) -> str:
        return in_full(self.verdict, self.summary, self.findings, self.warnings)
