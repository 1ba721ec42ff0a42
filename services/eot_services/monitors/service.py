"""What callers do with monitors."""

from contextlib import suppress

from eot_services.errors import ConflictError, NotFoundError, QuotaError, UnavailableError
from eot_services.intake.repeats import check_same, id_for
from eot_services.intake.samples import SampleReader
from eot_services.models import Idempotency, Page, StoredDataset, StoredJob
from eot_services.monitors.context import window_context
from eot_services.monitors.definition import Definition
from eot_services.monitors.evidence import WindowEvidence, load_evidence
from eot_services.monitors.following import Follower
from eot_services.monitors.history import History
from eot_services.monitors.incidents import Incidents
from eot_services.monitors.intake import SCHEMA_FAULTS, check_reference
from eot_services.monitors.kinds import FeedMonitor, LearntMonitor, define
from eot_services.monitors.learning import draft_learning
from eot_services.monitors.memory import Memory
from eot_services.monitors.models import (
    Incident,
    IncidentState,
    Monitor,
    Reference,
    State,
    Window,
)
from eot_services.monitors.records import MonitorRecords, read
from eot_services.monitors.requests import MonitorRequest, WindowRequest
from eot_services.monitors.window_keys import earlier_window
from eot_services.store import Store, Transaction
from eot_services.webhooks import check_allowed
from eotcore import InputError, Profile, Table
from eotcore.tables import LongTable


class Monitors:
    """Creates, feeds and reads the monitors of any key, apart from HTTP."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._records = MonitorRecords(store)
        self._history = History(store)

    def create(
        self, owner: str, request: MonitorRequest, idempotency: Idempotency | None = None
    ) -> Monitor | StoredJob:
        """The monitor, or with `window_by` the job that is to learn it.

        A repeat gets the same job while that runs, and the monitor afterwards.
        """
        if idempotency and (job := self._store.jobs.replay(owner, idempotency)):
            return job
        monitor_id = id_for("monitor", owner, idempotency)
        with suppress(NotFoundError):
            return self._made_by(owner, monitor_id, idempotency)
        if request.webhook:
            check_allowed(request.webhook, self._store.settings.webhook_hosts)
        if request.window_by is None:
            self._add_fixed(owner, monitor_id, request, idempotency)
            return self._made_by(owner, monitor_id, idempotency)
        self._records.check_quota(Transaction(self._store.redis), owner)
        draft = draft_learning(self._store, owner, monitor_id, request, idempotency)
        job, _ = self._store.jobs.submit_draft(owner, draft, idempotency)
        return job

    def _made_by(self, owner: str, monitor_id: str, idempotency: Idempotency | None) -> Monitor:
        definition, state = read(self._store.redis, owner, monitor_id)
        check_same(definition.fingerprint, idempotency)
        return definition.show(state)

    def _add_fixed(
        self, owner: str, monitor_id: str, request: MonitorRequest, idempotency: Idempotency | None
    ) -> None:
        name = request.reference.name or "reference"
        _, table = SampleReader(self._store, owner).open(request.reference, name, request.columns)
        check_reference(table, name, request)
        copy = self._copy(owner, table)
        reference = Reference(name=name, rows=copy.rows, columns=copy.columns)
        definition = define(owner, monitor_id, request, reference, copy.id, idempotency)

        def add(transaction: Transaction) -> bool:
            added = self._records.add(transaction, definition, State())
            if added:
                self._store.datasets.keep(transaction, copy.id)
            return added

        # The copy is released only on a definite no: after a lost reply the monitor may exist.
        try:
            added = self._store.transact(add)
        except QuotaError:
            self._store.datasets.discard(owner, copy.id)
            raise
        if not added:
            self._store.datasets.discard(owner, copy.id)

    def _copy(self, owner: str, table: Table | LongTable) -> StoredDataset:
        """The monitor's own copy of its reference. A large one is copied piece by piece."""
        datasets = self._store.datasets
        if isinstance(table, Table):
            return datasets.put(owner, table, listed=False)
        pieces = map(table.piece, range(table.outline.pieces))
        with datasets.writing(owner, table.rows, pieces) as written:
            return datasets.put(owner, written, listed=False)

    def get(self, owner: str, monitor_id: str) -> Monitor:
        self._history.catch_up(owner, monitor_id)
        return self._records.get(owner, monitor_id)

    def page(self, owner: str, limit: int, cursor: str | None) -> Page[Monitor]:
        return self._records.page(owner, limit, cursor)

    def delete(self, owner: str, monitor_id: str) -> None:
        """Remove the monitor, its reference and its history, and cancel its unfinished tests."""
        self._records.delete(owner, monitor_id)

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
            if job := self._earlier_job(definition, idempotency):
                return job, self.window_of(job)
        try:
            draft = definition.draft_window(self._store, request, idempotency)
        except InputError as error:
            if error.code in SCHEMA_FAULTS:
                self._records.count_refusal(definition)
            raise
        job, _ = self._store.jobs.submit_draft(owner, draft, idempotency)
        return job, self.window_of(job)

    def _earlier_job(self, definition: Definition, idempotency: Idempotency) -> StoredJob | None:
        """The job that this key made. If only its window is left, its record is put back."""
        jobs = self._store.jobs
        if job := jobs.replay(definition.owner, idempotency):
            return job
        window = earlier_window(self._store.redis, definition.id, idempotency)
        if window is None:
            return None
        if not window.ended:
            raise UnavailableError("This window's job has just been deleted. Retry shortly.")
        context = window_context(definition, window.time, window.rows)
        return jobs.restore(definition.owner, window.job, window.created_at, window.label, context)

    def accept(self, owner: str, monitor_id: str, incident: int | None = None) -> Monitor:
        """Take one incident as the new normal, or else all that is flagged."""
        definition = self._records.definition(owner, monitor_id)
        if incident is not None and self._incidents(definition).get(incident).state == "ended":
            message = f"Incident {incident} has ended by itself, so there is nothing to accept."
            raise ConflictError(message, code="incident_ended")
        Follower(self._store, self._learnt(definition)).accept(incident)
        return self._records.get(owner, monitor_id)

    def _learnt(self, definition: Definition) -> LearntMonitor:
        if not isinstance(definition, LearntMonitor):
            raise ConflictError(
                "Only a monitor with `window_by` can accept a change. Create a new one from the "
                "rows that are now normal.",
                code="no_profile",
            )
        return definition

    def incidents(
        self,
        owner: str,
        monitor_id: str,
        limit: int,
        cursor: str | None,
        state: IncidentState | None = None,
    ) -> Page[Incident]:
        """Newest first."""
        definition, stored = read(self._store.redis, owner, monitor_id)
        return self._incidents(definition).page(stored, limit, cursor, state)

    def _incidents(self, definition: Definition) -> Incidents:
        if not isinstance(definition, FeedMonitor):
            message = "Only a monitor with `feed` has incidents. See this one's windows."
            raise ConflictError(message, code="no_feed")
        return Incidents(self._store, definition)

    def window(self, owner: str, monitor_id: str, index: int) -> Window:
        for window in self.windows(owner, monitor_id, 1, str(index)).items:
            if window.index == index:
                return window
        raise NotFoundError("window")

    def evidence(self, owner: str, window: Window) -> WindowEvidence | None:
        """A flagged window's pictures and typical rows, for as long as its job is kept."""
        return load_evidence(self._store, owner, window)

    def profile(self, owner: str, monitor_id: str) -> Profile:
        """The profile of a monitor with `window_by`, as it now stands."""
        return Memory(self._store, self._learnt(self._records.definition(owner, monitor_id))).load()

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
