"""Everything the client raises descends from :class:`EotError`."""

from collections.abc import Mapping
from typing import Any

from eot_client.resources import Batch, Job, Window


class EotError(Exception):
    """A call did not give what was asked for."""


class ServiceError(EotError):
    """A refused request. ``problem`` is the whole RFC 9457 document; ``row`` counts from 1."""

    def __init__(
        self,
        message: str,
        status: int | None = None,
        problem: Mapping[str, Any] | None = None,
        retry_after: float | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.problem = dict(problem or {})
        self.retry_after = retry_after
        self.code: str | None = self.problem.get("code")
        self.sample: str | None = self.problem.get("sample")
        self.row: int | None = self.problem.get("row")
        self.column: str | None = self.problem.get("column")
        self.option: str | None = self.problem.get("option")


class InvalidInputError(ServiceError, ValueError):
    """The samples or options cannot be tested. ``status`` is None if nothing was sent."""


class AuthenticationError(ServiceError):
    """The API key is absent or wrong."""


class NotFoundError(ServiceError):
    """No such resource: it expired, was deleted, or belongs to another key."""


class BusyError(ServiceError):
    """The service was over a limit or unavailable for as long as the client retried."""


class UnreachableError(EotError):
    """No answer came for as long as the client retried."""


class UnexpectedAnswerError(EotError):
    """The answer is not one this service gives; usually the URL is wrong."""


class JobFailedError(EotError):
    """The job failed or was canceled, so there is no verdict."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job
        self.code = job.error.code if job.error else job.status

    def __str__(self) -> str:
        if self.job.status == "succeeded":
            return f"Job {self.job.id} is a window with no test of its own. Use `monitors.wait`."
        return self.job.error.message if self.job.error else f"Job {self.job.id} was canceled."


class WaitTimeoutError(EotError, TimeoutError):
    """The time to wait ran out. The work goes on: ``pending`` can be waited for again."""

    def __init__(self, message: str, pending: Job | Batch | Window | None = None) -> None:
        super().__init__(message)
        self.pending = pending
