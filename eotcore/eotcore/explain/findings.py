"""Leads become findings once the replicates have given them p-values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from eotcore.calibration.significance import Significance
from eotcore.state.account import Lead


def confirmed(
    leads: Sequence[Lead],
    significance: Significance,
    part_p: Mapping[str, float],
    floor: float,
    alpha: float,
) -> list[Lead]:
    """The significant leads, or else the most nearly so.

    Each part's probes are held to its largest, and the parts share alpha by their weights, so
    the chance of any false finding is at most alpha. None is more significant than the test.
    """
    weights = dict.fromkeys(part_p, 1.0) | significance.weights
    total = sum(weights.values())

    def by_part(name: str, statistic: float | None) -> float:
        own = significance.probe(name, statistic) if name in significance.weights else part_p[name]
        return own * total / weights[name]

    def adjusted(lead: Lead) -> Lead:
        own = [by_part(name, lead.statistic) for name in lead.parts if name in weights]
        p_value = min(1.0, max(min(own), lead.finding.p_value, floor))
        return replace(lead, finding=lead.finding.model_copy(update={"p_value": p_value}))

    judged = list(map(adjusted, leads))
    significant = [lead for lead in judged[:-1] if lead.finding.p_value <= alpha]
    return significant or sorted(judged, key=lambda lead: lead.finding.p_value)[:1]
