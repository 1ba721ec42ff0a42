"""A monitor as it is stored and as it is shown."""

from datetime import datetime

from eot_services.models import DatasetColumn
from eot_services.monitors.alarm import AlarmRule
from eot_services.outcomes import Outcome
from eot_services.webhooks import Webhook
from eotcore import Options
from eotcore.result import Record


class Reference(Record):
    """The sample that every window is tested against."""

    name: str
    rows: int
    columns: list[DatasetColumn]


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
    streak: int | None = None
    """Drifted windows in a row up to this one. Null until it and all earlier ones have ended."""
    alarm: bool | None = None
    """Whether the alarm was on after this window. Null as long as `streak` is."""


class Monitor(Record):
    id: str
    name: str | None
    reference: Reference
    columns: list[str] | None
    options: Options
    alarm: AlarmRule
    alarming: bool
    streak: int
    """Drifted windows in a row, up to the latest."""
    windows: int
    """How many have been accepted."""
    windows_without_result: int
    """How many failed or were canceled. They leave the streak as it is."""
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
    """The monitor's own copy of the reference."""
    columns: list[str] | None
    options: Options
    consecutive: int
    webhook: Webhook | None
    fingerprint: str | None
    created_at: datetime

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


def show(definition: Definition, state: State) -> Monitor:
    return Monitor(
        id=definition.id,
        name=definition.name,
        reference=definition.reference,
        columns=definition.columns,
        options=definition.options,
        alarm=definition.rule,
        alarming=definition.rule.sounds(state.streak),
        streak=state.streak,
        windows=state.accepted,
        windows_without_result=state.without_result,
        latest=state.latest,
        webhook_url=definition.webhook.url if definition.webhook else None,
        created_at=definition.created_at,
    )
