"""Monitors and their windows."""

from contextlib import suppress
from datetime import UTC, datetime

from eot_services.errors import ConflictError, NotFoundError, QuotaError
from eot_services.intake.repeats import check_same, fingerprint_of, id_for
from eot_services.intake.samples import SampleReader
from eot_services.models import Idempotency, Page, StoredJob
from eot_services.monitors.following import Follower
from eot_services.monitors.history import History
from eot_services.monitors.intake import SCHEMA_FAULTS, draft_window, learn_from
from eot_services.monitors.models import Definition, Monitor, Reference, Window
from eot_services.monitors.records import MonitorRecords
from eot_services.monitors.requests import MonitorRequest, WindowRequest
from eot_services.store import Store
from eot_services.webhooks import check_allowed
from eotcore import InputError


class Monitors:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._records = MonitorRecords(store)
        self._history = History(store)

    def create(
        self, owner: str, request: MonitorRequest, idempotency: Idempotency | None = None
    ) -> Monitor:
        monitor_id = id_for("monitor", owner, idempotency)
        try:
            self._records.definition(owner, monitor_id)
        except NotFoundError:
            self._add(owner, monitor_id, request, idempotency)
        check_same(self._records.definition(owner, monitor_id).fingerprint, idempotency)
        return self._records.get(owner, monitor_id)

    def _add(
        self, owner: str, monitor_id: str, request: MonitorRequest, idempotency: Idempotency | None
    ) -> None:
        if request.webhook:
            check_allowed(request.webhook, self._store.settings.webhook_hosts)
        name = request.reference.name or "reference"
        table = SampleReader(self._store, owner).table(request.reference, name, request.columns)
        profile = learn_from(table, name, request)
        copy = self._store.datasets.put(owner, table, listed=False, profile=profile)
        windows = profile.reference_windows if profile else None
        definition = Definition(
            id=monitor_id,
            owner=owner,
            name=request.name,
            reference=Reference(name=name, rows=copy.rows, columns=copy.columns, windows=windows),
            dataset=copy.id,
            columns=request.columns,
            options=request.test_options,
            consecutive=request.alarm.consecutive,
            webhook=request.webhook,
            fingerprint=fingerprint_of(idempotency),
            created_at=datetime.now(UTC),
            window_by=request.window_by,
            period=request.period,
            memory=request.memory,
            on_schema_change=request.on_schema_change,
            warnings=profile.warnings if profile else (),
        )
        # The copy is released only on a definite no: after a lost reply the monitor may exist.
        try:
            added = self._records.add(definition)
        except QuotaError:
            self._store.datasets.discard(owner, copy.id)
            raise
        if not added:
            self._store.datasets.discard(owner, copy.id)

    def get(self, owner: str, monitor_id: str) -> Monitor:
        self._history.catch_up(owner, monitor_id)
        return self._records.get(owner, monitor_id)

    def page(self, owner: str, limit: int, cursor: str | None) -> Page[Monitor]:
        return self._records.page(owner, limit, cursor)

    def delete(self, owner: str, monitor_id: str) -> None:
        """Remove the monitor, its reference and its history, and cancel its unfinished tests."""
        unfinished = self._history.unfinished(owner, monitor_id)
        self._records.delete(owner, monitor_id)
        for job_id in unfinished:
            with suppress(NotFoundError):
                self._store.jobs.cancel(owner, job_id)

    def reference_id(self, owner: str, monitor_id: str) -> str:
        """The dataset that holds the monitor's reference."""
        return self._records.definition(owner, monitor_id).dataset

    def submit_window(
        self,
        owner: str,
        monitor_id: str,
        request: WindowRequest,
        idempotency: Idempotency | None = None,
    ) -> tuple[StoredJob, Window]:
        definition = self._records.definition(owner, monitor_id)
        if idempotency:
            # A monitor made again under its old id must not find its predecessor's windows.
            key = f"{definition.dataset} {idempotency.key}"
            idempotency = Idempotency(key, idempotency.fingerprint)
            if job := self._store.jobs.replay(owner, idempotency):
                return job, self.window_of(job)
        try:
            draft = draft_window(self._store, definition, request)
        except InputError as error:
            if error.code in SCHEMA_FAULTS:
                self._records.count_refusal(owner, monitor_id)
            raise
        job, _ = self._store.jobs.submit_draft(owner, draft, idempotency)
        return job, self.window_of(job)

    def accept(self, owner: str, monitor_id: str) -> Monitor:
        """Take the latest flagged windows as the new normal, and end the alarm."""
        definition = self._records.definition(owner, monitor_id)
        if definition.window_by is None:
            raise ConflictError(
                "Only a monitor with `window_by` can accept a change. Create a new one from the "
                "rows that are now normal.",
                code="no_profile",
            )
        Follower(self._store, definition).accept()
        return self._records.get(owner, monitor_id)

    def window_of(self, job: StoredJob) -> Window:
        """A job's entry in its monitor's history, which this brings up to date."""
        return self._history.record(job)

    def windows(
        self,
        owner: str,
        monitor_id: str,
        limit: int,
        cursor: str | None,
        newest_first: bool = False,
    ) -> Page[Window]:
        return self._history.page(owner, monitor_id, limit, cursor, newest_first=newest_first)
