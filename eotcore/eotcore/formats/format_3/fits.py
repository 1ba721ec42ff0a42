"""How a fit, and the rounds that lead to one, changed from format 2 to format 3."""

from typing import Any

from eotcore.calibration.analysis import Part
from eotcore.calibration.scans import Scan
from eotcore.calibration.similarity import SimilarityScan
from eotcore.formats.documents import Old, migration
from eotcore.formats.hints import TAG
from eotcore.state.fit import Fit
from eotcore.state.rounds import Round


@migration(3, Fit)
def _account_became_explanation(old: Old) -> dict[str, Any]:
    fields = dict(old)
    account = fields.pop("account", None)
    if account is None:  # The fit is of format 1.
        return fields
    leads = account["leads"]
    fields["explanation"] = {
        "findings": [lead["finding"] for lead in leads],
        "proofs": [lead["proof"] for lead in leads],
        "parts": [lead["parts"] for lead in leads],
        "statistics": [lead["statistic"] for lead in leads],
        "rows": account["rows"],
        "changed_share": account["changed_share"],
    }
    return fields


@migration(3, Round)
def _round_gained_its_kind(old: Old) -> dict[str, Any]:
    if old["sketches"]:
        kind = "sums" if old["sums"] is None else "correction"
    else:
        kind = "census" if old["end"] == 0.1 else "sketch"  # Only a census ended at a tenth.
    return {**old, "kind": kind}


@migration(3, Part)
def _panel_became_similarity_scan(old: Old) -> dict[str, Any]:
    if old["probes"].get(TAG) != "Panel":
        return old
    return {**old, "probes": {**old["probes"], TAG: SimilarityScan.__name__}}


@migration(3, Scan)
@migration(3, SimilarityScan)
def _fields_were_renamed(old: Old) -> dict[str, Any]:
    names = {"handicaps": "penalties", "likeness": "similarity"}
    return {names.get(name, name): value for name, value in old.items()}
