"""The Python client of eot-service. It needs only httpx and pydantic."""

from typing import TYPE_CHECKING, Any

from eot_client.errors import (
    AuthenticationError,
    BusyError,
    EotError,
    InvalidInputError,
    JobFailedError,
    NotFoundError,
    ServiceError,
    UnexpectedAnswerError,
    UnreachableError,
    WaitTimeoutError,
)
from eot_client.resources import (
    Batch,
    BatchItem,
    Dataset,
    DatasetId,
    Incident,
    Job,
    Level,
    Monitor,
    Window,
    WindowJob,
)
from eot_client.results import ColumnResult, Finding, MapField, Result, SampleRows

if TYPE_CHECKING:
    from eot_client.client import Client
else:

    def __getattr__(name: str) -> Any:
        """httpx is slow to import, and the types above do without it."""
        if name != "Client":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from eot_client.client import Client

        return Client


__all__ = [
    "AuthenticationError",
    "Batch",
    "BatchItem",
    "BusyError",
    "Client",
    "ColumnResult",
    "Dataset",
    "DatasetId",
    "EotError",
    "Finding",
    "Incident",
    "InvalidInputError",
    "Job",
    "JobFailedError",
    "Level",
    "MapField",
    "Monitor",
    "NotFoundError",
    "Result",
    "SampleRows",
    "ServiceError",
    "UnexpectedAnswerError",
    "UnreachableError",
    "WaitTimeoutError",
    "Window",
    "WindowJob",
]
