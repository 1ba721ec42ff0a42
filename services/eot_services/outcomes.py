"""A job in brief, as batches and monitors keep it after the job itself has expired."""

from collections.abc import Sequence

from pydantic import ConfigDict, computed_field

from eot_services.models import JobError, Status, StoredJob
from eotcore import Check
from eotcore.result import Change, EffectSize, Finding, Kind, Notice, Record, Result
from eotcore.verdict import Verdict, verdict_of

_FINDINGS = 3
_TOP_COLUMNS = 3
_CHANGES: dict[Kind, Change] = {
    "shift": "shift",
    "spread": "spread",
    "levels": "levels",
    "missingness": "missingness",
    "format": "format",
    "unreadable": "format",
    "relation": "dependence",
    "segment": "dependence",
}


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
    if job.result is None:
        return Outcome(status=job.status, error=job.error)
    return outcome_of_result(job.result)


def outcome_of_result(result: Result) -> Outcome:
    return Outcome(
        status="succeeded",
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


def outcome_of_check(check: Check) -> Outcome:
    kinds = (finding.kind for finding in check.findings if finding.kind != "schema")
    return Outcome(
        status="succeeded",
        p_value=check.p_value,
        reject=check.reject,
        findings=tuple(check.findings[:_FINDINGS]),
        changes=tuple(dict.fromkeys(_CHANGES.get(kind, "shape") for kind in kinds)),
        top_columns=_named(check.findings),
        summary=check.summary,
        warnings=tuple(check.warnings),
    )


def led_by(outcome: Outcome, finding: Finding) -> Outcome:
    """A change whatever the test of the rows said."""
    findings = (finding, *outcome.findings)[:_FINDINGS]
    summary = f"{finding.text[0].upper()}{finding.text[1:]}. In the others: {outcome.summary}"
    change = {"findings": findings, "top_columns": _named(findings), "summary": summary}
    return outcome.model_copy(update=change | {"reject": True})


def _named(findings: Sequence[Finding]) -> tuple[str, ...]:
    """Each finding's main column, then their others."""
    named = [name for finding in findings for name in finding.columns[:1]]
    named += [name for finding in findings for name in finding.columns[1:]]
    return tuple(dict.fromkeys(named))[:_TOP_COLUMNS]


def _top_columns(result: Result) -> tuple[str, ...]:
    """By the findings. If they name none, those that changed."""
    if not result.reject:
        return ()
    ranked = sorted(result.columns, key=lambda column: -column.contribution)
    flagged = tuple(column.name for column in ranked if column.change)
    return _named(result.findings) or flagged[:_TOP_COLUMNS]
