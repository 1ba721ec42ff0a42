"""What is kept of a flagged window's rows. It is its job's output, and expires with the job."""

from dataclasses import dataclass

import numpy as np

from eot_services.monitors.models import Window
from eot_services.store import Store
from eotcore import Check, Table, pack, unpack
from eotcore.field import Proof
from eotcore.tables import LongTable

_NAME = "evidence"
_ROWS_A_FINDING = 5


@dataclass(frozen=True, eq=False)
class WindowEvidence:
    """What shows a window's findings. Each field has one entry for each finding."""

    pictures: tuple[Proof | None, ...]
    """The values to draw the finding from."""
    rows: tuple[Table | None, ...]
    """The cells of the first few of its typical rows."""


def pack_evidence(check: Check, window: Table | LongTable) -> dict[str, bytes]:
    """The output of a window's job, which is empty if there is nothing to show."""
    rows = tuple(
        window.take(np.array(finding.rows[:_ROWS_A_FINDING]) - 1) if finding.rows else None
        for finding in check.findings
    )
    if all(part is None for part in (*rows, *check.pictures)):
        return {}
    return {_NAME: pack(WindowEvidence(check.pictures, rows))}


def load_evidence(store: Store, owner: str, window: Window) -> WindowEvidence | None:
    data = store.jobs.kept(owner, window.job, _NAME)
    if data is None:
        return None
    evidence = unpack(data, WindowEvidence)
    shown = len(window.findings)
    return WindowEvidence(evidence.pictures[:shown], evidence.rows[:shown])
