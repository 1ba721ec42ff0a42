"""Single tests."""

from collections.abc import Iterator
from typing import Any

from pydantic_core import to_json

from eot_api.schemas import Job, MapField, TestRequest
from eot_services.intake.samples import SampleReader
from eot_services.models import Idempotency, Page, Status, TypicalRows
from eot_services.store import Store
from eot_services.webhooks import webhook_context
from eotcore import Figures, Result

_NUMBERS_A_CHUNK = 50_000


class Tests:
    """Submits single tests, and reads their jobs and outputs."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._jobs = store.jobs

    def submit(
        self, owner: str, request: TestRequest, idempotency: Idempotency | None = None
    ) -> Job:
        """Validate and queue a test. The store checks its cost and the key's limits."""
        # Before the samples are read: a repeat must work though its datasets are gone.
        if idempotency and (job := self._jobs.replay(owner, idempotency)):
            return Job.of(job)
        context = webhook_context(request.webhook, self._store.settings)
        samples = SampleReader(self._store, owner)
        raw = samples.raw_problem(request, request.options)
        job, _ = self._jobs.submit(
            owner,
            raw.prepare(samples.load),
            raw,
            label=request.label,
            context=context,
            idempotency=idempotency,
        )
        return Job.of(job)

    def get(self, owner: str, job_id: str) -> Job:
        return Job.of(self._jobs.get(owner, job_id))

    def page(
        self,
        owner: str,
        limit: int,
        cursor: str | None,
        status: Status | None = None,
        *,
        monitors: bool = True,
    ) -> Page[Job]:
        """Without ``monitors``, their windows and learning jobs are left out."""
        page = self._jobs.page(
            owner, limit=limit, cursor=cursor, status=status, results=True, monitors=monitors
        )
        return Page[Job](items=list(map(Job.of, page.items)), next_cursor=page.next_cursor)

    def cancel(self, owner: str, job_id: str) -> Job:
        return Job.of(self._jobs.cancel(owner, job_id))

    def delete(self, owner: str, job_id: str) -> None:
        self._jobs.delete(owner, job_id)

    def evidence(self, owner: str, job_id: str) -> tuple[Job, Result, Figures]:
        """All that a report shows."""
        figures = self._jobs.figures(owner, job_id)
        job = self.get(owner, job_id)
        assert job.result is not None, "only a job that has succeeded has figures"
        return job, job.result, figures

    def rows(self, owner: str, job_id: str) -> TypicalRows:
        return self._jobs.rows(owner, job_id)

    def field(self, owner: str, job_id: str) -> Iterator[bytes]:
        """The map field as pieces of JSON: that of wide rows has millions of numbers."""
        field = self._jobs.field(owner, job_id)

        def pieces() -> Iterator[bytes]:
            for place, name in enumerate(MapField.model_fields):
                yield f'{"," if place else "{"}"{name}":'.encode()
                yield from _array_json(getattr(field, name))
            yield b"}"

        return pieces()


def _array_json(array: Any) -> Iterator[bytes]:
    if isinstance(array, tuple):
        yield to_json(array)
    elif array.size <= _NUMBERS_A_CHUNK:
        yield to_json(array.tolist(), inf_nan_mode="null")
    elif array.ndim > 2:
        for place, matrix in enumerate(array):
            yield b"," if place else b"["
            yield from _array_json(matrix)
        yield b"]"
    else:
        step = max(1, _NUMBERS_A_CHUNK // array.shape[1])
        for start in range(0, len(array), step):
            rows = to_json(array[start : start + step].tolist(), inf_nan_mode="null")
            yield (b"," if start else b"[") + rows[1:-1]
        yield b"]"
