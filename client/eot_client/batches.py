"""Many tests in one request, with p-values adjusted for their number."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from eot_client.datasets import Datasets, Staging
from eot_client.errors import InvalidInputError
from eot_client.resources import Batch
from eot_client.session import Session, path_of, present


class Batches:
    def __init__(self, session: Session, datasets: Datasets) -> None:
        self._session = session
        self._datasets = datasets

    def submit(
        self,
        tests: Iterable[Mapping[str, Any]],
        *,
        correction: str | None = None,
        alpha: float | None = None,
        label: str | None = None,
        webhook: dict[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> Batch:
        """Queue the tests. ``correction`` is ``"holm"`` (the default) or ``"bh"``.

        A test is a dict of ``samples``, a list of anything ``Client.submit`` takes, and optionally
        ``names``, ``columns``, ``group_by``, ``null_model``, ``label`` and a dict of ``options``.
        A test that the service refuses fails alone.
        """
        with Staging(self._datasets, idempotency_key) as staging:
            body = present(
                tests=[_request(index, test, staging) for index, test in enumerate(tests)],
                correction=correction,
                alpha=alpha,
                label=label,
                webhook=webhook,
            )
            return self._session.post(Batch, "/v1/batches", body, key=idempotency_key)

    def wait(
        self,
        batch: Batch | str,
        *,
        timeout: float | None = None,
        progress: Callable[[Batch], None] | None = None,
    ) -> Batch:
        """The batch, once all its tests have ended. Check each item's ``status``."""
        return self._session.wait(Batch, path_of("batches", batch), timeout, progress)

    def get(self, batch: Batch | str) -> Batch:
        return self._session.get(Batch, path_of("batches", batch))

    def list(self) -> Iterator[Batch]:
        """All batches, newest first, without their items."""
        return self._session.pages(Batch, "/v1/batches")

    def cancel(self, batch: Batch | str) -> Batch:
        answer = self._session.request("POST", path_of("batches", batch, "cancel"))
        return self._session.parse(Batch, answer)

    def delete(self, batch: Batch | str) -> None:
        """Delete the batch and its jobs."""
        self._session.request("DELETE", path_of("batches", batch))


def _request(index: int, test: Mapping[str, Any], staging: Staging) -> dict[str, Any]:
    if not isinstance(test, Mapping) or not isinstance(test.get("samples"), list | tuple):
        raise InvalidInputError(f'tests[{index}] must be a dict such as {{"samples": [x, y]}}.')
    request = present(**test)
    request["samples"] = staging.samples(test["samples"], request.pop("names", None))
    return request
