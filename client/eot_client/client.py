"""The client, and its calls for single tests."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Self

from eot_client.batches import Batches
from eot_client.datasets import Datasets, Staging
from eot_client.errors import EotError, JobFailedError
from eot_client.monitors import Monitors
from eot_client.resources import Job
from eot_client.results import MapField, Result, SampleRows, TypicalRows
from eot_client.session import Session, path_of, present

DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """A connection to eot-service. One client can be shared between threads.

    ``url`` and ``api_key`` default to ``EOT_URL`` and ``EOT_API_KEY``. ``timeout`` bounds each
    read and write on the network. A request that meets an unreachable or busy service is repeated
    for up to ``retry_for`` seconds, and never takes effect twice.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        timeout: float = 120.0,
        retry_for: float = 60.0,
    ) -> None:
        if url is None:
            url = os.environ.get("EOT_URL") or DEFAULT_URL
        if api_key is None:
            api_key = os.environ.get("EOT_API_KEY", "")
        self._session = Session(url, api_key.strip(), timeout, retry_for)
        self.url = self._session.url
        self.datasets = Datasets(self._session)
        self.batches = Batches(self._session, self.datasets)
        self.monitors = Monitors(self._session, self.datasets)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._session.close()

    def ping(self, *, retry_for: float = 0.0) -> None:
        """Raise unless the service is alive."""
        self._session.request("GET", "/healthz", retry_for=retry_for)

    def compare(
        self,
        *samples: Any,
        timeout: float | None = None,
        progress: Callable[[Job], None] | None = None,
        **test: Any,
    ) -> Result:
        """Run a test and return its result: :meth:`submit`, then :meth:`wait`.

        Ctrl-C cancels the job.
        """
        job = self.submit(*samples, **test)
        return self.wait(job, timeout=timeout, progress=progress, cancel_on_interrupt=True)

    def submit(
        self,
        *samples: Any,
        names: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        group_by: str | None = None,
        null_model: Any = None,
        label: str | None = None,
        webhook: dict[str, str] | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Job:
        """Queue a test. Other keywords are its options, such as ``seed`` or ``tolerance``.

        A sample is a frame, an array, a list of rows, a dict of columns, the path of a file, or
        an uploaded :class:`Dataset`.
        """
        with Staging(self.datasets, idempotency_key) as staging:
            body = present(
                samples=staging.samples(samples, names),
                columns=columns,
                group_by=group_by,
                null_model=null_model,
                label=label,
                webhook=webhook,
                options=options,
            )
            return self._session.post(Job, "/v1/tests", body, key=idempotency_key)

    def wait(
        self,
        job: Job | str,
        *,
        timeout: float | None = None,
        progress: Callable[[Job], None] | None = None,
        cancel_on_interrupt: bool = False,
    ) -> Result:
        """The job's result, once it has one. ``progress`` is given the job twice a second."""
        try:
            ended = self._session.wait(Job, path_of("tests", job), timeout, progress)
        except KeyboardInterrupt:
            if cancel_on_interrupt:
                with suppress(EotError):
                    self._session.request("POST", path_of("tests", job, "cancel"), retry_for=0)
            raise
        if ended.result is None:
            raise JobFailedError(ended)
        return ended.result

    def job(self, job: Job | str) -> Job:
        """The job as it is now."""
        return self._session.get(Job, path_of("tests", job))

    def jobs(self) -> Iterator[Job]:
        """All jobs, newest first."""
        return self._session.pages(Job, "/v1/tests")

    def cancel(self, job: Job | str) -> Job:
        return self._session.parse(
            Job, self._session.request("POST", path_of("tests", job, "cancel"))
        )

    def delete(self, job: Job | str) -> None:
        self._session.request("DELETE", path_of("tests", job))

    def field(self, job: Job | str) -> MapField:
        """The maps behind a job's result."""
        return self._session.get(MapField, path_of("tests", job, "field"))

    def rows(self, job: Job | str) -> list[SampleRows]:
        """For each sample, the rows most typical of the change."""
        return self._session.get(TypicalRows, path_of("tests", job, "rows")).samples

    def report(self, job: Job | str) -> str:
        """A job's report, as one self-contained HTML page."""
        return self._session.request("GET", path_of("tests", job, "report")).text
