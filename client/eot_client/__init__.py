"""The Python client of eot-service. It needs only httpx and pydantic."""

from eot_client.client import Client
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
    Job,
    Level,
    Monitor,
    Window,
    WindowJob,
)
from eot_client.results import ColumnResult, Finding, MapField, Result, SampleRows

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
