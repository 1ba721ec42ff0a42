"""Files in an S3-compatible bucket."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from obstore.exceptions import BaseError
from obstore.store import S3Store

from eot_services.errors import FilesSetupError, FilesUnavailableError
from eot_services.files import s3
from eot_services.files.location import BucketAddress
from eotcore.forks import cached_property

_SILENCE_SECONDS = 10  # A read fails when the server sends nothing for this long.
_PROBE_WAIT_SECONDS = 0.5  # During an outage, one call waits this long to learn if it is over.


def _outage(cause: str) -> FilesUnavailableError:
    message = f"The bucket for large tables is not available ({cause}). Retry shortly."
    return FilesUnavailableError(message)


class Bucket:
    """A process that has used one must not fork: its children would lack obstore's threads.

    After a request has got no answer, calls fail at once until a probe in the background gets one.
    So a silent server holds up a process once, and not on every call.
    """

    def __init__(self, address: BucketAddress) -> None:
        self._address = address
        self._silent = False
        self._probing = threading.Lock()

    def write(self, path: str, data: bytes) -> None:
        with self._request():
            # A killed multipart upload would leave parts that no listing shows.
            self._writer.put(path, data, use_multipart=False)

    def read(self, path: str) -> memoryview | None:
        with self._request():
            try:
                return memoryview(self._reader.get(path).bytes())
            except FileNotFoundError as error:
                if s3.cause_of(error) == "NoSuchBucket":
                    raise
        return None

    def names(self, folder: str) -> list[str]:
        with self._request():
            found = self._reader.list_with_delimiter(folder)["objects"]
        return [entry["path"].rpartition("/")[2] for entry in found]

    def remove(self, folder: str, names: list[str]) -> None:
        with self._request():
            for name in names:  # One by one: not every server deletes in bulk.
                with suppress(FileNotFoundError):
                    self._writer.delete(f"{folder}/{name}")

    @cached_property
    def _writer(self) -> S3Store:
        """It has no limit on silence, because a server says nothing while it receives a file."""
        return self._connect()

    @cached_property
    def _reader(self) -> S3Store:
        return self._connect(silence=_SILENCE_SECONDS)

    @cached_property
    def _prober(self) -> S3Store:
        return self._connect(silence=_SILENCE_SECONDS, retries=0)

    def _connect(self, **options: Any) -> S3Store:
        try:
            return s3.connect(self._address, **options)
        except ValueError as error:
            raise FilesSetupError(f"The bucket in EOT_FILES_URL cannot be used. {error}") from None
        except BaseError:
            raise FilesSetupError("An AWS_ variable has a value that is not valid.") from None

    @contextmanager
    def _request(self) -> Iterator[None]:
        if self._silent and self._probing.acquire(blocking=False):
            probe = threading.Thread(target=self._probe, daemon=True)
            probe.start()
            probe.join(_PROBE_WAIT_SECONDS)
        if self._silent:
            raise _outage(s3.NO_ANSWER) from OSError(s3.NO_ANSWER)
        try:
            yield
        except (BaseError, OSError) as error:
            cause = s3.cause_of(error)
            if s3.is_refusal(error):
                raise FilesSetupError(
                    f"The bucket for large tables refused the service ({cause}). Check the "
                    "bucket, region, endpoint and credentials in EOT_FILES_URL."
                ) from OSError(cause)
            self._silent = cause == s3.NO_ANSWER
            raise _outage(cause) from OSError(cause)

    def _probe(self) -> None:
        """Ask for a file that does not exist. Any answer shows that the server is back."""
        try:
            self._prober.get("probe")
            self._silent = False
        except (BaseError, OSError) as error:
            self._silent = s3.cause_of(error) == s3.NO_ANSWER
        finally:
            self._probing.release()
