"""What the rows say about a change, worked out while they are in memory."""

from dataclasses import dataclass

from eotcore.field import Proof
from eotcore.result import Finding, SampleRows


@dataclass(frozen=True, eq=False)
class Explanation:
    """Findings that wait for their p-values, and what else a result says about a change.

    The first four fields have an entry for each finding, the most important first. The last
    finding is a fallback, reported only if no other is significant.
    """

    findings: tuple[Finding, ...] = ()
    """Their p-values are lower limits, which the replicates can only raise."""
    proofs: tuple[Proof, ...] = ()
    parts: tuple[tuple[str, ...], ...] = ()
    """The parts of the test from which a finding may take its p-value."""
    statistics: tuple[float | None, ...] = ()
    """The statistic of a finding's probe, or None if the part's whole statistic stands for it."""
    rows: tuple[SampleRows, ...] = ()
    changed_share: float = 0.0
