"""What the store refuses, and why. Each message names the cause and the remedy."""


class ServiceError(Exception):
    """A refusal that is no fault of the samples or the options."""

    code = "service_error"


class NotFoundError(ServiceError):
    """No such resource, or it belongs to another key."""

    code = "not_found"

    def __init__(self, kind: str) -> None:
        super().__init__(f"There is no {kind} with this id. It may have expired or been deleted.")


class ConflictError(ServiceError):
    """The resource is not in a state that allows this."""

    def __init__(self, message: str, *, code: str) -> None:
        super().__init__(message)
        self.code = code


class IdempotencyError(ServiceError):
    """An idempotency key came back with another request."""

    code = "idempotency_key_reused"

    def __init__(self) -> None:
        super().__init__(
            "This Idempotency-Key was already used with another request. Send a new key."
        )


class QuotaError(ServiceError):
    """The key is at one of its limits."""

    code = "quota_exceeded"

    def __init__(self, message: str, *, retry_after: int) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class UnavailableError(ServiceError):
    """Redis, or the place of large tables, is down, loading, full or read-only."""

    code = "store_unavailable"
    retry_after = 2


class FilesUnavailableError(UnavailableError):
    """The folder or bucket of large tables is out of reach. Work that needs none can go on."""


class UnreadableFileError(FilesUnavailableError):
    """One file of a large table cannot be read, although the folder or bucket answers."""


class SetupError(ServiceError):
    """The service cannot start as configured, and waiting will not help."""

    code = "bad_setup"


class StoreFormatError(SetupError, UnavailableError):
    """A newer release wrote the store. Fatal at start; an outage for a process already running."""

    code = "store_format"


class FilesSetupError(SetupError, FilesUnavailableError):
    """EOT_FILES_URL does not lead to the store's files. Fatal at start; later an outage."""

    code = "files_unreachable"
