"""The job that learns a monitor's reference."""

from dataclasses import dataclass
from typing import Any

from eot_services.intake.samples import SampleReader
from eot_services.models import DatasetColumn, Idempotency, new_id
from eot_services.monitors.costs import check_learning_cost
from eot_services.monitors.kinds import FeedMonitor, LearntMonitor, define
from eot_services.monitors.models import Reference
from eot_services.monitors.requests import MonitorRequest
from eot_services.raw_problem import StoredTable
from eot_services.store import Store
from eot_services.store.drafts import Draft, single_task_draft
from eotcore import Table
from eotcore.profiles import FEED_MEMORY, MOST_WINDOWS
from eotcore.tables import (
    Header,
    LongTable,
    Period,
    read_times,
    windows_by_label,
    windows_by_period,
)


@dataclass(frozen=True, eq=False)
class RawReference:
    """The input of a learning job."""

    definition: LearntMonitor | FeedMonitor
    """The monitor to be. The worker adds what only learning can tell."""
    table: Table | StoredTable
    arguments: dict[str, Any]
    """The keywords of :func:`eotcore.learn`."""


def draft_learning(
    store: Store,
    owner: str,
    monitor_id: str,
    request: MonitorRequest,
    idempotency: Idempotency | None,
) -> Draft:
    """Raises :class:`InputError` if the reference cannot be read, or would cost too much."""
    name = request.reference.name or "reference"
    source, table = SampleReader(store, owner).open(request.reference, name, request.columns)
    windows = _count_windows(table, name, request)
    width = len(table.names)
    tested = len(request.columns) if request.columns else width - len(request.options.ignore)
    kept = request.memory or (FEED_MEMORY if request.feed else MOST_WINDOWS)
    seconds = check_learning_cost(
        store.settings, table, request.options, max(tested, 1), windows, kept
    )
    columns = _columns(store, owner, request, table)
    reference = Reference(name=name, rows=table.rows, columns=columns)
    definition = define(owner, monitor_id, request, reference, new_id("data"), idempotency)
    assert isinstance(definition, LearntMonitor), "the request has `window_by`"
    return single_task_draft(
        store.settings,
        {"reference": RawReference(definition, source, request.learning_arguments)},
        seconds=seconds,
        tables=[source],
        label=request.name,
        context={"monitor": monitor_id},
        key_ends_with_job=True,
    )


def _columns(
    store: Store, owner: str, request: MonitorRequest, table: Table | LongTable
) -> list[DatasetColumn]:
    """Those of a large table come from its dataset's record, which has counted their gaps."""
    if isinstance(table, Table):
        return [DatasetColumn(name=c.name, type=c.type, missing=c.missing) for c in table.columns]
    recorded = store.datasets.get(owner, request.reference.dataset or "").columns
    pairs = zip(recorded, table.names, strict=True)
    return [column.model_copy(update={"name": name}) for column, name in pairs]


def _count_windows(table: Table | LongTable, name: str, request: MonitorRequest) -> int:
    """Of a large table, the most that can matter: to count them would read every piece."""
    if isinstance(table, LongTable):
        return min(table.rows, MOST_WINDOWS)
    (place, *_) = Header(table, name).require(request.window_by or "", "window_by")
    cells = table.cells(place)
    if request.period is None:
        return len(windows_by_label(cells))
    return len(windows_by_period(read_times(cells), Period.parse(request.period)))
