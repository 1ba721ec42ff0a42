"""Many tests in one request."""

import secrets
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from eot_services.batches.correction import replicates_for
from eot_services.batches.models import Batch, Ending, StoredBatch
from eot_services.batches.records import BatchRecords
from eot_services.batches.requests import BatchRequest
from eot_services.errors import NotFoundError
from eot_services.intake.repeats import check_same, fingerprint_of, id_for
from eot_services.intake.requests import TestRequest
from eot_services.intake.samples import SampleReader
from eot_services.intake.validation import validate
from eot_services.models import Idempotency, JobError, Page
from eot_services.outcomes import Outcome
from eot_services.store import Store
from eot_services.store.drafts import Draft, draft
from eot_services.webhooks import check_allowed, webhook_context
from eotcore import InputError


def _label(test: Any) -> str | None:
    """An invalid test keeps its label, so that the caller can tell which one it was."""
    label = test.get("label") if isinstance(test, dict) else getattr(test, "label", None)
    return label[:200] if isinstance(label, str) else None


class Batches:
    """Submits, reads and cancels the batches of any key, apart from HTTP."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._records = BatchRecords(store)

    def submit(
        self, owner: str, request: BatchRequest, idempotency: Idempotency | None = None
    ) -> Batch:
        """Queue every valid test, or none if they do not all fit."""
        batch_id = id_for("batch", owner, idempotency)
        try:
            self._records.header(owner, batch_id)
        except NotFoundError:
            self._add(self._header(owner, batch_id, request, idempotency), request)
        check_same(self._records.header(owner, batch_id).fingerprint, idempotency)
        return self._records.get(owner, batch_id)

    def _header(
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
        return StoredBatch(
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

    def _add(self, header: StoredBatch, request: BatchRequest) -> None:
        samples = SampleReader(self._store, header.owner)
        jobs = []
        refused = {}
        size = 0
        for index, test in enumerate(request.tests):
            try:
                jobs.append(self._draft(header, index, validate(TestRequest, test), samples))
            except InputError as error:
                cause = JobError(code=error.code, message=str(error))
                outcome = Outcome(status="failed", error=cause)
                refused[index] = Ending(outcome=outcome, submitted=False)
            else:
                size += jobs[-1].size
                self._store.check_quota(header.owner, size=size)
        self._records.add(header, list(map(_label, request.tests)), jobs, refused)

    def _draft(
        self, header: StoredBatch, index: int, test: TestRequest, samples: SampleReader
    ) -> Draft:
        context = header.context(index) | webhook_context(test.webhook, self._store.settings)
        defaults = {"alpha": header.alpha, "replicates": replicates_for(header.total, header.alpha)}
        given = test.options.model_fields_set
        options = test.options.model_copy(
            update={name: value for name, value in defaults.items() if name not in given}
        )
        raw = samples.raw_problem(test, options)
        return draft(
            self._store.settings,
            raw.prepare(samples.load),
            raw,
            among=header.total,
            label=test.label,
            context=context,
            job_id=header.job_id(index),
        )

    def get(self, owner: str, batch_id: str) -> Batch:
        return self._records.get(owner, batch_id)

    def page(self, owner: str, limit: int, cursor: str | None) -> Page[Batch]:
        return self._records.page(owner, limit, cursor)

    def cancel(self, owner: str, batch_id: str) -> Batch:
        for job_id in self._records.unfinished(owner, batch_id):
            with suppress(NotFoundError):
                self._store.jobs.cancel(owner, job_id)
        return self._records.get(owner, batch_id)

    def delete(self, owner: str, batch_id: str) -> None:
        """The record goes first, or deleting the jobs would finish the batch and announce it."""
        header = self._records.header(owner, batch_id)
        self._records.delete(header)
        for index in range(header.total):
            with suppress(NotFoundError):
                self._store.jobs.delete(owner, header.job_id(index))
