"""Uploaded tables."""

from contextlib import nullcontext, suppress
from functools import partial
from typing import BinaryIO

from eot_api.gateway.weight import light_limits
from eot_api.guard import files_advice
from eot_api.schemas import Dataset
from eot_services.errors import NotFoundError
from eot_services.intake.repeats import check_same, fingerprint_of, id_for
from eot_services.models import Idempotency, Page, StoredDataset
from eot_services.reading import (
    Flow,
    Reading,
    ReadOptions,
    TooLargeError,
    read_file,
    streamed_format,
)
from eot_services.store import Store

_SNIFF = ReadOptions()


def _show(dataset: StoredDataset) -> Dataset:
    return Dataset.model_validate({**dataset.details, **dict(dataset)})


class Uploads:
    def __init__(self, store: Store) -> None:
        self._store = store

    def create(
        self,
        owner: str,
        file: BinaryIO,
        options: ReadOptions = _SNIFF,
        name: str | None = None,
        *,
        filename: str | None = None,
        idempotency: Idempotency | None = None,
        light: bool = False,
    ) -> Dataset:
        """With ``light``, a file that turns out to be large raises HeavyError."""
        dataset_id = id_for("data", owner, idempotency)
        dataset = None
        if idempotency:
            with suppress(NotFoundError):
                dataset = self._store.datasets.get(owner, dataset_id)
        if dataset is None:
            self._store.check_quota(owner, size=1)
            reading = self._read(file, options, filename or name, light)
            with (
                self._store.datasets.writing(owner, reading.rows, reading.pieces())
                if isinstance(reading, Flow)
                else nullcontext(reading.table)
            ) as table:
                dataset = self._store.datasets.put(
                    owner,
                    table,
                    name=name or (filename and filename[-200:]),
                    details={
                        "format": reading.format,
                        "understood": reading.understood,
                        "warnings": [warning.model_dump() for warning in reading.warnings],
                        "fingerprint": fingerprint_of(idempotency),
                    },
                    dataset_id=dataset_id,
                )
        check_same(dataset.details.get("fingerprint"), idempotency)
        return _show(dataset)

    def _read(
        self, file: BinaryIO, options: ReadOptions, filename: str | None, light: bool
    ) -> Reading | Flow:
        settings = self._store.settings
        read = partial(read_file, file, options=options, filename=filename)
        if settings.files_url and not light:
            return read(limits=settings.limits, large_bytes=settings.large_table_bytes)
        try:
            with light_limits(settings) if light else nullcontext(settings.limits) as limits:
                return read(limits=limits, large_bytes=None)
        except TooLargeError as error:
            if error.limit in ("max_bytes", "max_cells") and streamed_format(file, options):
                error.args = (f"{error}{files_advice(settings)}",)
            raise

    def get(self, owner: str, dataset_id: str) -> Dataset:
        return _show(self._store.datasets.get(owner, dataset_id))

    def page(self, owner: str, limit: int, cursor: str | None) -> Page[Dataset]:
        page = self._store.datasets.page(owner, limit=limit, cursor=cursor)
        return Page[Dataset](items=list(map(_show, page.items)), next_cursor=page.next_cursor)

    def delete(self, owner: str, dataset_id: str) -> None:
        self._store.datasets.delete(owner, dataset_id)
