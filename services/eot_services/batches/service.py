"""Many tests in one request."""

import secrets
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from eot_services.batches.correction import replicates_for
from eot_services.batches.models import Batch, Ending, StoredBatch
from eot_services.batches.records import BatchRecords
from eot_services.batches.requests import BatchRequest
from eot_services.errors import NotFoundError, ServiceError
from eot_services.intake.repeats import check_same, fingerprint_of, id_for
from eot_services.intake.requests import TestRequest
from eot_services.intake.samples import SampleReader
from eot_services.intake.validation import validate
from eot_services.models import Idempotency, JobError, Page
from eot_services.outcomes import Outcome
from eot_services.store import Store
from eot_services.webhooks import check_allowed, webhook_context
from eotcore import InputError


def _label(test: Any) -> str | None:
    """An invalid test keeps its label, so that the caller can tell which one it was."""
    label = test.get("label") if isinstance(test, dict) else getattr(test, "label", None)
    return label[:200] if isinstance(label, str) else None


class Batches:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._records = BatchRecords(store)

    def submit(
        self, owner: str, request: BatchRequest, idempotency: Idempotency | None = None
    ) -> Batch:
        """Queue every valid test. With a key, a repeat takes up where the last try stopped."""
        batch_id = id_for("batch", owner, idempotency)
        try:
            header = self._records.header(owner, batch_id)
        except NotFoundError:
            header = self._open(owner, batch_id, request, idempotency)
        check_same(header.fingerprint, idempotency)
        if not header.sealed:
            try:
                self._fill(header, request)
            except Exception:
                if idempotency is None:
                    with suppress(ServiceError):
                        self._records.delete(owner, batch_id)
                raise
        return self._records.get(owner, batch_id)

    def _open(
        self, owner: str, batch_id: str, request: BatchRequest, idempotency: Idempotency | None
    ) -> StoredBatch:
        settings = self._store.settings
        most = min(settings.max_batch_tests, settings.max_queued_jobs)
        if len(request.tests) > most:
            raise InputError(
                f"A batch takes up to {most:,} tests, and this has {len(request.tests):,}. Split "
                "it, or raise EOT_MAX_BATCH_TESTS and EOT_MAX_QUEUED_JOBS.",
                code="too_many_tests",
            )
        if request.webhook:
            check_allowed(request.webhook, settings.webhook_hosts)
        self._store.check_quota(owner, jobs=len(request.tests))
        header = StoredBatch(
            id=batch_id,
            owner=owner,
            nonce=secrets.token_hex(16),
            label=request.label,
            correction=request.correction,
            alpha=request.alpha,
            total=len(request.tests),
            webhook=request.webhook,
            fingerprint=fingerprint_of(idempotency),
            created_at=datetime.now(UTC),
        )
        return self._records.open(header, list(map(_label, request.tests)))

    def _fill(self, header: StoredBatch, request: BatchRequest) -> None:
        samples = SampleReader(self._store, header.owner)
        refused = {}
        for index in self._records.unsubmitted(header):
            try:
                self._queue(header, index, validate(TestRequest, request.tests[index]), samples)
            except InputError as error:
                cause = JobError(code=error.code, message=str(error))
                outcome = Outcome(status="failed", error=cause)
                refused[index] = Ending(outcome=outcome, submitted=False)
        self._records.record(header, refused, seal=True)

    def _queue(
        self, header: StoredBatch, index: int, test: TestRequest, samples: SampleReader
    ) -> None:
        context = header.context(index) | webhook_context(test.webhook, self._store.settings)
        defaults = {"alpha": header.alpha, "replicates": replicates_for(header.total, header.alpha)}
        given = test.options.model_fields_set
        options = test.options.model_copy(
            update={name: value for name, value in defaults.items() if name not in given}
        )
        self._store.jobs.submit(
            header.owner,
            samples.problem(test, options),
            label=test.label,
            context=context,
            job_id=header.job_id(index),
        )

    def get(self, owner: str, batch_id: str) -> Batch:
        return self._records.get(owner, batch_id)

    def page(self, owner: str, limit: int, cursor: str | None) -> Page[Batch]:
        return self._records.page(owner, limit, cursor)

    def cancel(self, owner: str, batch_id: str) -> Batch:
        return self._records.cancel(owner, batch_id)

    def delete(self, owner: str, batch_id: str) -> None:
        self._records.delete(owner, batch_id)
