"""What every kind of monitor has in common, and what each kind has to supply."""

from abc import abstractmethod
from datetime import datetime
from typing import Any

from eot_services.models import Idempotency
from eot_services.monitors.alarm import AlarmRule
from eot_services.monitors.models import Monitor, Reference, State, Window
from eot_services.monitors.requests import WindowRequest
from eot_services.store import Store
from eot_services.store.drafts import Draft
from eot_services.webhooks import Webhook
from eotcore import Options
from eotcore.formats import Old, migration
from eotcore.profiles import OnSchemaChange
from eotcore.result import Record


class Definition(Record):
    """What never changes about a monitor. The subclasses are in ``kinds``."""

    id: str
    owner: str
    name: str | None
    reference: Reference
    dataset: str
    """The unlisted dataset that holds the reference's rows, or the profile learnt from them. Its
    id also tells the monitor from a deleted one that had the same id."""
    columns: list[str] | None
    options: Options
    consecutive: int
    webhook: Webhook | None
    fingerprint: str | None
    created_at: datetime
    on_schema_change: OnSchemaChange = "refuse"

    @property
    def rule(self) -> AlarmRule:
        options = self.options
        return AlarmRule(
            alpha=options.alpha, tolerance=options.tolerance, consecutive=self.consecutive
        )

    @abstractmethod
    def draft_window(
        self, store: Store, request: WindowRequest, idempotency: Idempotency | None
    ) -> Draft:
        """Check a window and make its job. Raises :class:`InputError`."""

    def alarming(self, state: State) -> bool:
        return self.rule.sounds(state.streak)

    def advance(self, state: State, window: Window) -> tuple[State, Window]:
        """Put the next window of the history, which has ended, through the alarm rule."""
        window = window.judged(self.rule, state.streak)
        return state.after(window), window

    def due_at(self, state: State) -> datetime | None:
        """When the next window will be overdue, if the monitor expects one."""
        return None

    def show(self, state: State) -> Monitor:
        absent: dict[str, Any] = {"window_by": None, "period": None, "memory": None, "warnings": ()}
        return Monitor(
            **absent | dict(self),
            webhook_url=self.webhook.url if self.webhook else None,
            alarm=self.rule,
            alarming=self.alarming(state),
            streak=state.streak,
            windows=state.accepted,
            windows_without_result=state.without_result,
            schema_refusals=state.schema_refusals,
            open_incidents=len(state.open_incidents),
            due_at=self.due_at(state),
            accepted_at=state.accepted_at,
            latest=state.latest,
        )


@migration(3, Definition)
def _unreadable_cells_were_refused(old: Old) -> dict[str, Any]:
    return {**old, "options": {**old["options"], "unreadable": "refuse"}}
