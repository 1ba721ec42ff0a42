"""Uploads: those a caller keeps, and those that only carry one request's samples."""

import hashlib
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from eot_client import encoding, sources
from eot_client.errors import EotError, InvalidInputError
from eot_client.resources import Dataset, DatasetId
from eot_client.session import Session, path_of, present

# Frames and arrays travel as JSON until one request holds this many of their cells.
INLINE_CELLS = 50_000


class Datasets:
    def __init__(self, session: Session) -> None:
        self._session = session

    def upload(
        self,
        data: Any,
        *,
        name: str | None = None,
        idempotency_key: str | None = None,
        **reading: Any,
    ) -> Dataset:
        """Store a sample for many tests: a file (a path, bytes or a binary file), or any other.

        A file or a source of batches is sent without being read into memory. Other keywords say
        how to read an ambiguous file.
        """
        with ExitStack() as stack:
            data = sources.opened(data)
            if isinstance(data, str | os.PathLike):
                if os.path.isdir(data):
                    remedy = "Give pyarrow.dataset.dataset(folder), or use `eot compare`."
                    raise InvalidInputError(f"{data} is a folder. {remedy}")
                name = name or Path(data).name
                data = stack.enter_context(open(data, "rb"))
            if isinstance(data, sources.Batches):
                data = stack.enter_context(sources.as_file(data))
            elif isinstance(data, io.IOBase):
                data = data if data.seekable() else data.read()
            elif not isinstance(data, bytes):
                data = encoding.to_file(encoding.normalise(data))
            return self._session.post(
                Dataset, "/v1/datasets", data, key=idempotency_key, name=name, **reading
            )

    def get(self, dataset: DatasetId | str) -> Dataset:
        return self._session.get(Dataset, path_of("datasets", dataset))

    def list(self) -> Iterator[Dataset]:
        """All datasets, newest first."""
        return self._session.pages(Dataset, "/v1/datasets")

    def delete(self, dataset: DatasetId | str) -> None:
        self._session.request("DELETE", path_of("datasets", dataset))

    def discard(self, dataset: DatasetId | str) -> None:
        """Delete without retrying or raising: what stays behind expires."""
        with suppress(EotError):
            self._session.request("DELETE", path_of("datasets", dataset), retry_for=0)


class Staging:
    """Turns one request's samples into their JSON form, uploading each large one once.

    The uploads are deleted afterwards, as jobs and monitors keep their own copy. Under a caller's
    idempotency key they stay, so that the same call made again sends the same dataset ids.
    """

    def __init__(self, datasets: Datasets, key: str | None) -> None:
        self._datasets = datasets
        self._key = key
        self._cells_left: float = INLINE_CELLS
        self._uploads: dict[object, tuple[Any, Dataset]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._key is None:
            for _data, dataset in self._uploads.values():
                self._datasets.discard(dataset)

    def samples(self, samples: Sequence[Any], names: Sequence[str] | None) -> list[dict[str, Any]]:
        if names is not None and (isinstance(names, str) or len(names) != len(samples)):
            raise InvalidInputError(f"names must list one name for each of {len(samples)} samples.")
        return [
            self.sample(data, None if names is None else names[index])
            for index, data in enumerate(samples)
        ]

    def sample(self, data: Any, name: str | None = None) -> dict[str, Any]:
        if isinstance(data, DatasetId):
            return present(name=name, dataset=data.id)
        identity = Path(data).resolve() if isinstance(data, str | os.PathLike) else id(data)
        if identity not in self._uploads:
            table = encoding.normalise(sources.opened(data))
            cells = encoding.inline_cells(table)
            uploaded = encoding.is_file(table) or isinstance(table, sources.Batches)
            if cells <= self._cells_left and not uploaded:
                self._cells_left -= cells
                return present(name=name, rows=encoding.to_rows(table))
            dataset = self._datasets.upload(table, name=name, idempotency_key=self._upload_key())
            # Holding on to the data keeps its id from passing to another object.
            self._uploads[identity] = data, dataset
        return present(name=name, dataset=self._uploads[identity][1].id)

    def _upload_key(self) -> str | None:
        if self._key is None:
            return None
        return hashlib.sha256(f"{len(self._uploads)}:{self._key}".encode()).hexdigest()
