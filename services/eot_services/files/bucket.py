"""Files in an S3-compatible bucket."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any

from obstore.exceptions import BaseError
from obstore.store import S3Store

from eot_services.errors import FilesSetupError, UnavailableError
from eot_services.files.location import BucketAddress
from eotcore.forks import cached_property

_DENIALS = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "AccessDenied", "NoSuchBucket")


def _cause(error: Exception) -> str:
    """Not the error's own text: a server may echo the request, with its token."""
    if named := re.search(r"<Code>(\w{1,40})</Code>", str(error)):
        return named[1]
    status = re.search(r"status code: (\d{3})", str(error))
    return f"HTTP {status[1]}" if status else "no answer"


@contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except (BaseError, OSError) as error:
        cause = _cause(error)
        if cause in _DENIALS:
            remedy = "Check the bucket and the credentials in EOT_FILES_URL."
            message = f"The bucket for large tables refused the service ({cause}). {remedy}"
            raise FilesSetupError(message) from OSError(cause)
        message = f"The bucket for large tables is not available ({cause}). Retry shortly."
        raise UnavailableError(message) from OSError(cause)


class Bucket:
    """A process that has used one must not fork: its children would lack obstore's threads."""

    def __init__(self, address: BucketAddress) -> None:
        self._address = address

    @cached_property
    def _store(self) -> S3Store:
        config: Any = self._address.config
        variables = (os.environ.get(name, "") for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT"))
        endpoint = config.get("endpoint") or next(filter(None, variables), "")
        return S3Store(
            self._address.bucket,
            prefix=self._address.prefix,
            config=config,
            client_options={"allow_http": endpoint.startswith("http://"), "timeout": "60s"},
            # Callers wait out a longer outage, or pass it on.
            retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=5)},
        )

    def write(self, path: str, data: bytes) -> None:
        with _reachable():
            # A killed multipart upload would leave parts that no listing shows.
            self._store.put(path, data, use_multipart=False)

    def read(self, path: str) -> memoryview | None:
        with _reachable():
            try:
                return memoryview(self._store.get(path).bytes())
            except FileNotFoundError as error:
                if _cause(error) == "NoSuchBucket":
                    raise
        return None

    def names(self, folder: str) -> list[str]:
        with _reachable():
            found = self._store.list_with_delimiter(folder)["objects"]
        return [entry["path"].rpartition("/")[2] for entry in found]

    def remove(self, folder: str, names: list[str]) -> None:
        with _reachable():
            for name in names:  # One by one: not every server deletes in bulk.
                with suppress(FileNotFoundError):
                    self._store.delete(f"{folder}/{name}")
