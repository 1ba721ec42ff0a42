"""A job in brief, as batches and monitors keep it after the job itself has expired."""

from pydantic import ConfigDict

from eot_services.models import JobError, Status, StoredJob
from eotcore.result import Change, EffectSize, Notice, Record, Result

_TOP_COLUMNS = 3


class Outcome(Record):
    """The fields of a result are null or empty until the test has succeeded."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    status: Status
    p_value: float | None = None
    reject: bool | None = None
    effect_size: EffectSize | None = None
    changes: tuple[Change, ...] = ()
    """The kinds of change that the test found, the main one first."""
    top_columns: tuple[str, ...] = ()
    """Up to three columns that carry the change. Empty if the test found none."""
    summary: str | None = None
    seed: int | None = None
    warnings: tuple[Notice, ...] = ()
    error: JobError | None = None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


def outcome_of(job: StoredJob) -> Outcome:
    result = job.result
    if result is None:
        return Outcome(status=job.status, error=job.error)
    return Outcome(
        status=job.status,
        p_value=result.p_value,
        reject=result.reject,
        effect_size=result.effect_size,
        changes=tuple(result.changes),
        top_columns=_top_columns(result),
        summary=result.summary,
        seed=result.settings.seed,
        warnings=tuple(result.warnings),
    )


def _top_columns(result: Result) -> tuple[str, ...]:
    if not result.reject:
        return ()
    # A change in dependence alone flags no single column.
    flagged = [column for column in result.columns if column.change] or result.columns
    ranked = sorted(flagged, key=lambda column: -column.contribution)
    return tuple(column.name for column in ranked[:_TOP_COLUMNS])
