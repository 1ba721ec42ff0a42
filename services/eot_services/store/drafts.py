"""A job that is ready to be stored: its cost checked, its tasks laid out, its input packed."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from eot_services.models import Lane, new_id
from eot_services.raw_problem import RawProblem, RawWindow, StoredTable
from eot_services.settings import Settings
from eot_services.store.connection import micros
from eotcore import Problem, block_sizes, check_cost, pack

# Below this, a copy of the rows costs less than encoding them a second time.
_SMALL_COPY_BYTES = 2**16
# A worker loads a stored table whole, so a narrower slice of one is copied out instead.
_NARROWEST_SHARE = 1 / 16
_WINDOW_CELLS_A_SECOND = 1e6


@dataclass(frozen=True)
class Draft:
    id: str
    lane: Lane
    fields: Mapping[str, str | int | None]
    """For the job's hash."""
    seconds: float
    input: Mapping[str, bytes]
    """One blob, ``problem``, ``raw`` or ``window``."""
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


def window_draft(
    settings: Settings, window: RawWindow, cells: int, label: str | None, context: Mapping[str, str]
) -> Draft:
    """A job that summarises a window for a profile, in one task and without replicates."""
    seconds = cells / _WINDOW_CELLS_A_SECOND
    lane: Lane = "small" if seconds < settings.small_job_seconds else "large"
    fields = {"total": 0, "blocks": 0, "stride": 1, "shards": 1, **_notes(label, context)}
    blob = {"window": pack(window)}
    tables = [own.key for own in (window.profile, window.table) if isinstance(own, StoredTable)]
    return Draft(new_id("job"), lane, fields, seconds, blob, tables)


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
