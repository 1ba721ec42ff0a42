"""A monitor, its windows and its incidents as they are shown, and the state behind them."""

from datetime import datetime, timedelta
from typing import Any, Literal, Self

from eot_services.models import DatasetColumn
from eot_services.monitors.alarm import AlarmRule
from eot_services.outcomes import Outcome, outcome_of_check
from eotcore import Check, Options
from eotcore.profiles import Level, OnSchemaChange, WindowFinding
from eotcore.result import Notice, Record

IncidentState = Literal["open", "ended", "accepted"]


class Reference(Record):
    """The sample that every window is tested against."""

    name: str
    rows: int
    columns: list[DatasetColumn]
    windows: int | None = None
    """How many `window_by` cut it into."""


class Window(Outcome):
    """One entry of a monitor's history. It outlives its job."""

    findings: tuple[WindowFinding, ...] = ()
    """The first three findings. With `feed`, all of them, and the new ones first."""
    index: int
    """Counts from 0, in the order in which windows were accepted."""
    label: str | None
    time: datetime
    """As given. Otherwise `created_at`, unless a feed could read it from the rows."""
    created_at: datetime
    job: str
    rows: int
    distance: float | None = None
    """With `window_by`, in place of `effect_size`: how far it is from the original reference."""
    levels: tuple[Level, ...] = ()
    """With `window_by`: where its first 24 columns stand, beside their usual ranges. With `feed`,
    its row count and the measures at fault come first."""
    streak: int | None = None
    """Drifted windows in a row up to this one. Null until it and all earlier ones have ended."""
    alarm: bool | None = None
    """Whether the alarm was on after this window. Null as long as `streak` is."""
    incidents: tuple[int, ...] = ()
    """With `feed`, the ids of the incidents that were open after this window."""

    def with_outcome(self, outcome: Outcome) -> Self:
        findings = tuple(WindowFinding(**dict(finding)) for finding in outcome.findings)
        return self.model_copy(update=dict(outcome) | {"findings": findings})

    def checked(self, check: Check) -> Self:
        """With a profile's verdict. Only a feed numbers its checks, and raises its own alarm."""
        measured: dict[str, Any] = {"distance": check.distance, "levels": tuple(check.levels)}
        if check.number is not None:
            measured["findings"] = tuple(check.findings)
            measured["time"] = check.time or self.time
            measured["alarm"] = check.alarm
        return self.with_outcome(outcome_of_check(check)).model_copy(update=measured)

    def judged(self, rule: AlarmRule, streak: int) -> Self:
        """Put through the alarm rule, after a streak of this length.

        A window that was too small for a profile to judge leaves the streak as it is.
        """
        silent = self.distance is not None and self.verdict == "inconclusive"
        streak = rule.advance(streak, None if silent else self.reject)
        return self.model_copy(update={"streak": streak, "alarm": rule.sounds(streak)})


class Incident(Record):
    """One cause of flagged windows in a feed, from its first window to its last."""

    id: int
    """Counts from 1 in each monitor."""
    state: IncidentState
    alarm: bool
    """Whether it has raised the alarm: by `consecutive` windows, or at once if beyond doubt."""
    summary: str
    findings: tuple[WindowFinding, ...]
    """Those of its latest flagged window."""
    columns: tuple[str, ...]
    windows: int
    """How many windows were flagged for it."""
    first_window: int | None
    """The index in the history. Null for a window that never arrived."""
    last_window: int | None
    first_time: datetime | None
    last_time: datetime | None
    opened_at: datetime
    closed_at: datetime | None
    """When it ended or was accepted."""


class Monitor(Record):
    """A reference, the rule of its alarm, and where that alarm stands."""

    id: str
    name: str | None
    reference: Reference
    columns: list[str] | None
    window_by: str | None
    period: str | None
    feed: bool = False
    grace_seconds: float | None = None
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
    open_incidents: int = 0
    due_at: datetime | None = None
    """With `feed`, when an incident will open unless a window has arrived. Null while a window is
    being judged or is overdue already, and if the feed has neither a rhythm nor a grace."""
    accepted_at: datetime | None
    """When a change was last accepted as the new normal."""
    latest: Window | None
    """The last window with a result that the alarm has taken into account."""
    webhook_url: str | None
    created_at: datetime


class State(Record):
    """What changes about a monitor."""

    first: int = 0
    """The windows before this index have been dropped from the history."""
    judged: int = 0
    """The windows before this index have been through the alarm rule."""
    accepted: int = 0
    without_result: int = 0
    streak: int = 0
    latest: Window | None = None
    dropped_until: datetime | None = None
    """When the last of the dropped windows was accepted."""
    schema_refusals: int = 0
    accepted_at: datetime | None = None
    last_arrival: datetime | None = None

    # The rest is used by feeds only.
    last_incident: int = 0
    open_incidents: tuple[int, ...] = ()
    incident_alarm: bool = False
    """Whether one of the open incidents has raised the alarm."""
    patience: timedelta | None = None
    """How long after the last arrival the next window is overdue."""
    overdue: bool = False
    """Whether the silence since the last arrival has been reported."""

    @property
    def unjudged(self) -> range:
        return range(self.judged, self.accepted)

    def after(self, window: Window) -> Self:
        """The state once this window has been through the alarm rule."""
        change: dict[str, Any] = {"judged": self.judged + 1, "streak": window.streak}
        if window.reject is None:
            change["without_result"] = self.without_result + 1
        else:
            change["latest"] = window
        return self.model_copy(update=change)
