"""Stored tables. One that a job uses stays until the job ends, so nothing here can break it."""

import json
import time
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack
from typing import Any, cast

from eot_services.errors import NotFoundError, QuotaError
from eot_services.models import Page, StoredDataset, new_id
from eot_services.raw_problem import StoredTable
from eot_services.reading import TooLargeError, size_of
from eot_services.settings import Settings
from eot_services.store import blobs, paging, policy
from eot_services.store.connection import (
    Actions,
    Chunks,
    Fields,
    RedisClient,
    as_fields,
    available,
    format_of,
    is_id,
    micros,
    moment,
)
from eot_services.store.table_files import TableFiles, Written
from eot_services.store.transaction import Transaction
from eotcore import Profile, Table, pack, unpack
from eotcore.formats import FORMAT_VERSION, from_document
from eotcore.tables import LongTable, cut

_UNCLAIMED_SECONDS = 3600


def _new_key() -> str:
    return f"eot:table:{new_id('table')}"


def _record(table: Table | Written, name: str | None, details: Mapping[str, Any]) -> str:
    columns = [{"name": c.name, "type": c.type, "missing": c.missing} for c in table.columns]
    record = {"name": name, "rows": table.rows, "columns": columns, "details": dict(details)}
    return json.dumps(record | ({"in_files": True} if isinstance(table, Written) else {}))


def _parse(dataset_id: str, fields: Fields) -> StoredDataset:
    return from_document(
        {
            **json.loads(fields[b"record"]),
            "id": dataset_id,
            "bytes": int(fields[b"bytes"]),
            "table": fields.get(b"table", f"eot:dataset:{dataset_id}:data"),  # Format 1's place.
            "created_at": moment(fields[b"created"]),
            "expires_at": moment(fields.get(b"expires")),
        },
        StoredDataset,
        format_of(fields),
    )


class Datasets:
    """A method that takes the owner treats another owner's dataset as absent."""

    def __init__(self, client: RedisClient, files: TableFiles, settings: Settings) -> None:
        self._redis = client
        self._files = files
        self._settings = settings
        self._retention = micros(settings.retention_seconds)
        self._uploader = blobs.Uploader(client)
        self._admit = Actions(client, "datasets", when_full=False)
        self._change = Actions(client, "datasets", when_full=True)
        self._store = Actions(client, "store", when_full=True)

    def put(
        self,
        owner: str,
        table: Table | Written,
        *,
        name: str | None = None,
        details: Mapping[str, Any] | None = None,
        listed: bool = True,
        dataset_id: str | None = None,
    ) -> StoredDataset:
        """Store a table. An unlisted one expires within the hour unless :meth:`keep` is called.

        If the owner has a dataset with this ``dataset_id``, that one is returned instead.
        """
        dataset_id = dataset_id or new_id("data")
        with ExitStack() as stack:
            if isinstance(table, Table) and self._belongs_in_files(table):
                table = stack.enter_context(self.writing(owner, table.rows, cut(table)))
            if isinstance(table, Written):
                key, size, upload, last = table.key, table.bytes, None, cast(Chunks, ())
            else:
                data = pack(table)
                key, size = _new_key(), len(data)
                upload, last = stack.enter_context(self._uploader.sending([{"table": data}]))
            record = _record(table, name, details or {})
            outcome, stored = self._admit(
                "put",
                last,
                id=dataset_id,
                owner=owner,
                record=record,
                bytes=size + len(record),
                table=key,
                upload=upload,
                listed=listed,
                retention=self._retention if listed else micros(_UNCLAIMED_SECONDS),
                limits=policy.limits(self._settings),
            )
        if outcome == b"exists":
            return self.get(owner, dataset_id)
        if outcome != b"created":
            raise policy.refusal(outcome, self._settings)
        return _parse(dataset_id, as_fields(stored))

    def writing(
        self, owner: str, rows: int, pieces: Iterable[Table]
    ) -> AbstractContextManager[Written]:
        """Write a long table's files. They last only if it is :meth:`put` within the block."""

        def check_size(size: int) -> None:
            try:
                policy.check_quota(self._store, self._settings, owner, 0, size)
            except QuotaError:
                # A table that is too large in itself must not be told to come back later.
                self._settings.limits.check_streamed(size, when=" as it is stored")
                raise

        return self._files.writing(_new_key(), rows, pieces, check_size)

    def _belongs_in_files(self, table: Table) -> bool:
        settings = self._settings
        return settings.files_url is not None and size_of(table) > settings.large_table_bytes

    def get(self, owner: str, dataset_id: str) -> StoredDataset:
        dataset = self._records(owner, [dataset_id])[0] if is_id(dataset_id) else None
        if dataset is None:
            raise NotFoundError("dataset")
        return dataset

    def find_table(self, owner: str, dataset_id: str) -> StoredTable:
        dataset = self.get(owner, dataset_id)
        return StoredTable(dataset.table, dataset.bytes, dataset.in_files)

    def table(self, owner: str, dataset_id: str) -> Table:
        return self.load(self.find_table(owner, dataset_id))

    def open(self, stored: StoredTable) -> Table | LongTable:
        """Of a table in files this reads the outline. Reading a piece can fail as this can."""
        if stored.in_files:
            return self._files.open(stored.key)
        return unpack(self.read(stored), Table)

    def load(self, stored: StoredTable) -> Table:
        """All the rows, unless they are more than a file that is read whole may have."""
        table, limits = self.open(stored), self._settings.limits
        if isinstance(table, Table):
            return table
        cells = table.rows * len(table.outline.preview.columns)
        for limit, unit, size in (
            ("max_cells", "cells", cells),
            ("max_bytes", "bytes of text", stored.bytes - 16 * cells),  # Less codes and quotes.
        ):
            if size > getattr(limits, limit):
                raise TooLargeError(
                    f"This needs the whole dataset in memory, and it has more than "
                    f"{getattr(limits, limit):,} {unit}. Upload a part of it, or raise "
                    f"EOT_LIMITS__{limit.upper()}.",
                    limit,
                )
        return table.whole()

    def load_profile(self, stored: StoredTable) -> Profile:
        return unpack(self.read(stored), Profile)

    def read(self, table: StoredTable) -> bytearray:
        """The packed rows or profile."""
        data = blobs.read(self._redis, table.key, "table")
        if data is None:
            raise NotFoundError("dataset")
        return data

    def page(
        self, owner: str, *, limit: int = 50, cursor: str | None = None
    ) -> Page[StoredDataset]:
        """Newest first."""
        items, cursor = paging.newest(
            self._redis,
            f"eot:datasets:{owner}",
            lambda ids: self._records(owner, ids),
            limit=limit,
            cursor=cursor,
        )
        return Page[StoredDataset](items=items, next_cursor=cursor)

    def delete(self, owner: str, dataset_id: str) -> None:
        if not (
            is_id(dataset_id) and self._change("delete", id=dataset_id, owner=owner, listed=True)
        ):
            raise NotFoundError("dataset")

    def keep(self, transaction: Transaction, dataset_id: str) -> None:
        """Stop an unlisted dataset's expiry, in the transaction that records what uses it."""
        transaction.write("HDEL", f"eot:dataset:{dataset_id}", "expires")
        transaction.write("ZREM", "eot:expiry", f"dataset:{dataset_id}")

    def adopt_profile(
        self, transaction: Transaction, owner: str, dataset_id: str, source: str, size: int
    ) -> None:
        """Make the profile that a task wrote to the key ``source`` an unlisted, lasting dataset."""
        key = _new_key()
        fields = {
            "format": FORMAT_VERSION,
            "owner": owner,
            "record": json.dumps({"name": None, "rows": 0, "columns": [], "details": {}}),
            "table": key,
            "bytes": size,
            "created": micros(time.time()),
        }
        transaction.write("RENAME", source, key)
        for name, value in fields.items():
            transaction.write("HSET", f"eot:dataset:{dataset_id}", name, str(value))
        transaction.write("HINCRBY", f"eot:usage:{owner}", "bytes", size)

    def discard(self, owner: str, dataset_id: str) -> None:
        """Remove an unlisted dataset. Safe to repeat."""
        self._change("delete", id=dataset_id, owner=owner, listed=False)

    def _records(self, owner: str, ids: list[str]) -> list[StoredDataset | None]:
        pipeline = self._redis.pipeline(transaction=False)
        for dataset_id in ids:
            pipeline.hgetall(f"eot:dataset:{dataset_id}")
        with available():
            replies = pipeline.execute()
        return [
            _parse(dataset_id, fields) if fields.get(b"owner") == owner.encode() else None
            for dataset_id, fields in zip(ids, replies, strict=True)
        ]
