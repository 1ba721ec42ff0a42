"""A monitor as it is stored and as it is shown."""

from datetime import datetime
from typing import Self

from eot_services.models import DatasetColumn
from eot_services.monitors.alarm import AlarmRule
from eot_services.outcomes import Outcome, outcome_of_check
from eot_services.webhooks import Webhook
from eotcore import Check, Options
from eotcore.profiles import Level, OnSchemaChange
from eotcore.result import Notice, Record


class Reference(Record):
    """The sample that every window is tested against."""

    name: str
    rows: int
    columns: list[DatasetColumn]
    windows: int | None = None
    """How many `window_by` cut it into."""


class Window(Outcome):
    """One entry of a monitor's history. It outlives its job."""

    index: int
    """Counts from 0, in the order in which windows were accepted."""
    label: str | None
    time: datetime
    """As given, or else `created_at`."""
    created_at: datetime
    job: str
    rows: int
    distance: float | None = None
    """With `window_by`, in place of `effect_size`: how far it is from the original reference."""
    levels: tuple[Level, ...] = ()
    """With `window_by`: where its first 24 columns stand, beside their usual ranges."""
    streak: int | None = None
    """Drifted windows in a row up to this one. Null until it and all earlier ones have ended."""
    alarm: bool | None = None
    """Whether the alarm was on after this window. Null as long as `streak` is."""

    def checked(self, check: Check) -> Self:
        measured = {"distance": check.distance, "levels": tuple(check.levels)}
        return self.model_copy(update=dict(outcome_of_check(check)) | measured)

    def judged(self, rule: AlarmRule, streak: int) -> Self:
        """Put through the alarm rule, after a streak of this length."""
        silent = self.distance is not None and self.verdict == "inconclusive"
        streak = rule.advance(streak, None if silent else self.reject)
        return self.model_copy(update={"streak": streak, "alarm": rule.sounds(streak)})


class Monitor(Record):
    id: str
    name: str | None
    reference: Reference
    columns: list[str] | None
    window_by: str | None
    period: str | None
    memory: int | None
    on_schema_change: OnSchemaChange
    options: Options
    warnings: tuple[Notice, ...]
    """From learning the reference's windows."""
    alarm: AlarmRule
    alarming: bool
    streak: int
    """Drifted windows in a row, up to the latest."""
    windows: int
    """How many have been accepted."""
    windows_without_result: int
    """How many failed or were canceled. They leave the streak as it is."""
    schema_refusals: int
    """Windows refused for a new, missing or retyped column. They are not in the history."""
    accepted_at: datetime | None
    """When a change was last accepted as the new normal."""
    latest: Window | None
    """The last window with a result that the alarm has taken into account."""
    webhook_url: str | None
    created_at: datetime


class Definition(Record):
    """What never changes about a monitor."""

    id: str
    owner: str
    name: str | None
    reference: Reference
    dataset: str
    """The monitor's own copy of the reference, or with `window_by` its profile."""
    columns: list[str] | None
    options: Options
    consecutive: int
    webhook: Webhook | None
    fingerprint: str | None
    created_at: datetime
    window_by: str | None = None
    period: str | None = None
    memory: int | None = None
    on_schema_change: OnSchemaChange = "refuse"
    warnings: tuple[Notice, ...] = ()

    @property
    def rule(self) -> AlarmRule:
        options = self.options
        return AlarmRule(
            alpha=options.alpha, tolerance=options.tolerance, consecutive=self.consecutive
        )


class State(Record):
    """Windows before ``first`` have been dropped, and those before ``judged`` have a streak."""

    first: int = 0
    judged: int = 0
    accepted: int = 0
    without_result: int = 0
    streak: int = 0
    latest: Window | None = None
    dropped_until: datetime | None = None
    schema_refusals: int = 0
    accepted_at: datetime | None = None


def show(definition: Definition, state: State) -> Monitor:
    return Monitor(
        id=definition.id,
        name=definition.name,
        reference=definition.reference,
        columns=definition.columns,
        window_by=definition.window_by,
        period=definition.period,
        memory=definition.memory,
        on_schema_change=definition.on_schema_change,
        options=definition.options,
        warnings=definition.warnings,
        alarm=definition.rule,
        alarming=definition.rule.sounds(state.streak),
        streak=state.streak,
        windows=state.accepted,
        windows_without_result=state.without_result,
        schema_refusals=state.schema_refusals,
        accepted_at=state.accepted_at,
        latest=state.latest,
        webhook_url=definition.webhook.url if definition.webhook else None,
        created_at=definition.created_at,
    )
