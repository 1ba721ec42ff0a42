"""A flagged window's findings, each with its pictures and its typical rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from eot_api.schemas import Window
from eot_api.web.charts.measures import MeasureChart, MeasureCharts
from eot_services.monitors.evidence import WindowEvidence
from eot_services.report import proofs
from eotcore import Table
from eotcore.profiles import WindowFinding
from eotcore.tables import Cells, as_levels, fold

_MOST_COLUMNS = 30


@dataclass(frozen=True)
class ShownColumn:
    name: str
    at_fault: bool
    cells: list[str | None]


@dataclass(frozen=True)
class ShownFinding:
    finding: WindowFinding
    chart: MeasureChart | None
    """The history of the measure that fired."""
    panels: Sequence[proofs.Panel]
    columns: Sequence[ShownColumn]
    """The cells of its typical rows."""


def shown_findings(
    window: Window, evidence: WindowEvidence | None, charts: MeasureCharts
) -> list[ShownFinding]:
    kept = evidence or WindowEvidence((), ())
    return [
        ShownFinding(
            finding,
            charts.one(finding.key, until=window),
            proofs.panels(finding, picture) if picture else (),
            _columns(finding, rows) if rows else (),
        )
        for finding, picture, rows in zip_longest(window.findings, kept.pictures, kept.rows)
    ]


def _columns(finding: WindowFinding, rows: Table) -> list[ShownColumn]:
    """Those that the finding is about come first."""
    named = set(map(fold, finding.columns))
    at_fault = [fold(name) in named for name in rows.names]
    order = sorted(range(len(at_fault)), key=lambda index: not at_fault[index])
    return [
        ShownColumn(rows.names[index], at_fault[index], _as_written(rows.cells(index)))
        for index in order[:_MOST_COLUMNS]
    ]


def _as_written(cells: Cells) -> list[str | None]:
    """The file's own spelling may be the fault, as with the padding of " red"."""
    coded = as_levels(cells)
    texts = [(coded.levels or ())[code] if code >= 0 else None for code in coded.values.tolist()]
    if cells.written is None:
        return texts
    return [
        written or text for written, text in zip(_as_written(cells.written), texts, strict=True)
    ]
