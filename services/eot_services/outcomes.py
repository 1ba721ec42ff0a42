"""A job in brief, as batches and monitors keep it after the job itself has expired."""

from pydantic import ConfigDict, computed_field

from eot_services.models import JobError, Status, StoredJob
from eotcore.result import Change, EffectSize, Finding, Notice, Record, Result
from eotcore.verdict import Verdict, verdict_of

_FINDINGS = 3
_TOP_COLUMNS = 3


class Outcome(Record):
    """The fields of a result are null or empty until the test has succeeded."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    status: Status
    p_value: float | None = None
    reject: bool | None = None
    findings: tuple[Finding, ...] = ()
    """The first three of the test's findings."""
    changed_share: float | None = None
    """Also null for a test that version 0.1 ran."""
    effect_size: EffectSize | None = None
    changes: tuple[Change, ...] = ()
    """The kinds of change that the test found, the main one first."""
    top_columns: tuple[str, ...] = ()
    """Up to three columns that carry the change, by the findings. Empty if there is no change."""
    summary: str | None = None
    seed: int | None = None
    warnings: tuple[Notice, ...] = ()
    error: JobError | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Verdict | None:
        """Null as long as `reject` is."""
        return None if self.reject is None else verdict_of(self)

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
        findings=tuple(result.findings[:_FINDINGS]),
        changed_share=result.changed_share,
        effect_size=result.effect_size,
        changes=tuple(result.changes),
        top_columns=_top_columns(result),
        summary=result.summary,
        seed=result.settings.seed,
        warnings=tuple(result.warnings),
    )


def _top_columns(result: Result) -> tuple[str, ...]:
    """Each finding's main column, then their others. If they name none, those that changed."""
    if not result.reject:
        return ()
    named = [name for finding in result.findings for name in finding.columns[:1]]
    named += [name for finding in result.findings for name in finding.columns[1:]]
    ranked = sorted(result.columns, key=lambda column: -column.contribution)
    flagged = [column.name for column in ranked if column.change]
    return tuple(dict.fromkeys(named or flagged))[:_TOP_COLUMNS]
