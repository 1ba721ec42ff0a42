"""What the rows say about a change, worked out while they are at hand."""

from dataclasses import dataclass

from eotcore.field import Proof
from eotcore.result import Finding, SampleRows


@dataclass(frozen=True, eq=False)
class Lead:
    """A finding that waits for its p-value, which is the larger of its own and its parts'."""

    finding: Finding
    parts: tuple[str, ...]  # any of which may vouch for it
    statistic: float | None  # of its probe in the first part; None if it is that part's own
    proof: Proof


@dataclass(frozen=True, eq=False)
class Account:
    leads: tuple[Lead, ...] = ()  # the most important first; the last is for when no other holds
    rows: tuple[SampleRows, ...] = ()
    changed_share: float = 0.0
