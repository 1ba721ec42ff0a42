"""A job that is ready to be stored: its cost checked, its tasks laid out, its input packed."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from eot_services.models import Lane, new_id
from eot_services.raw_problem import RawProblem, StoredTable
from eot_services.settings import Settings
from eot_services.store.connection import micros
from eotcore import Problem, Table, block_sizes, check_cost, pack

# Below this, a copy of the rows costs less than encoding them a second time.
_SMALL_COPY_BYTES = 2**16
# A worker loads a stored table whole, so a narrower slice of one is copied out instead.
_NARROWEST_SHARE = 1 / 16


@dataclass(frozen=True)
class Draft:
    id: str
    lane: Lane
    fields: Mapping[str, str | int | None]
    """For the job's hash."""
    seconds: float
    input: Mapping[str, bytes]
    """One blob, ``problem``, ``raw``, ``window`` or ``reference``."""
    tables: Sequence[str]
    """The keys of the stored tables that the raw problem names."""

    @property
    def size(self) -> int:
        """What it counts against its key's storage limit."""
        return sum(map(len, self.input.values()))

    @property
    def argument(self) -> dict[str, Any]:
        """The job as the scripts take it."""
        fields = {**self.fields, "lane": self.lane, "tables": " ".join(self.tables) or None}
        return {
            "id": self.id,
            "fields": [
                str(part) for pair in fields.items() if pair[1] is not None for part in pair
            ],
            "task": "whole" if self.lane == "small" else "fit",
            "estimate": micros(self.seconds),
            "bytes": self.size,
            "tables": self.tables,
        }


def shard_sizes(blocks: Sequence[int], stride: int) -> list[int]:
    """The replicates in each shard of ``stride`` blocks."""
    return [sum(blocks[start : start + stride]) for start in range(0, len(blocks), stride)]


def draft(
    settings: Settings,
    problem: Problem,
    raw: RawProblem | None = None,
    *,
    among: int = 1,
    job_id: str | None = None,
    label: str | None = None,
    context: Mapping[str, str] | None = None,
) -> Draft:
    """``raw`` is what made the problem, one of ``among`` that may name the same tables."""
    cost = check_cost(
        problem,
        max_seconds=settings.max_job_seconds,
        max_memory_bytes=settings.max_job_memory_bytes,
    )
    blocks = block_sizes(problem)
    lane: Lane = "small" if cost.seconds < settings.small_job_seconds else "large"
    stride = max(1, int(settings.shard_seconds / max(cost.block_seconds, 1e-6)))
    fields: dict[str, str | int | None] = {
        "total": sum(blocks),
        "blocks": len(blocks),
        "stride": stride,
        "shards": 1 if lane == "small" else len(shard_sizes(blocks, stride)),
        **_notes(label, context),
    }
    if raw and _worth_sharing(problem, raw, among):
        seeded = raw.options.model_copy(update={"seed": problem.options.seed})
        blob = {"raw": pack(replace(raw, options=seeded))}
        tables = [table.key for table in raw.stored]
    else:
        blob, tables = {"problem": pack(problem)}, []
    return Draft(job_id or new_id("job"), lane, fields, cost.seconds, blob, tables)


def single_task_draft(
    settings: Settings,
    given: Mapping[str, object],
    *,
    seconds: float,
    tables: Sequence[Table | StoredTable],
    label: str | None,
    context: Mapping[str, str],
    key_ends_with_job: bool = False,
) -> Draft:
    """A job of one task without replicates. The stored ones among ``tables`` last until it ends.

    With ``key_ends_with_job``, its idempotency key is free again as soon as it has ended.
    """
    lane: Lane = "small" if seconds < settings.small_job_seconds else "large"
    fields = {"total": 0, "blocks": 0, "stride": 1, "shards": 1, **_notes(label, context)}
    fields["key_ends_with_job"] = 1 if key_ends_with_job else None
    blobs = {name: pack(value) for name, value in given.items()}
    keys = [table.key for table in tables if isinstance(table, StoredTable)]
    return Draft(new_id("job"), lane, fields, seconds, blobs, keys)


def _notes(label: str | None, context: Mapping[str, str] | None) -> dict[str, str | int | None]:
    return {
        "label": None if label is None else json.dumps(label),
        "context": json.dumps(dict(context)) if context else None,
    }


def _worth_sharing(problem: Problem, raw: RawProblem, among: int) -> bool:
    if any(table.in_files for table in raw.stored):
        return True
    copy = sum(sample.nbytes for sample in problem.data.samples)
    stored = sum(table.bytes for table in raw.stored)
    return stored > 0 and copy > _SMALL_COPY_BYTES and among * copy > _NARROWEST_SHARE * stored
