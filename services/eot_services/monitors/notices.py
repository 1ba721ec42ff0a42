"""The webhooks of a monitor. Each is queued in the transaction that makes it true."""

from typing import Any

from eot_services.models import new_id
from eot_services.monitors.definition import Definition
from eot_services.monitors.models import Incident, State, Window
from eot_services.store import Transaction
from eot_services.webhooks import enqueue


def notify_alarm(
    transaction: Transaction, definition: Definition, state: State, window: Window | None = None
) -> None:
    """Say that the alarm has gone on or off. Without a window, the latest one stands in."""
    alarming = definition.alarming(state)
    if window is None and state.latest:
        window = state.latest.model_copy(update={"alarm": alarming, "streak": state.streak})
    data = {
        "window": window.model_dump(mode="json") if window else None,
        "feed": definition.show(state).feed,
    }
    _notify(transaction, definition, "monitor.alarm" if alarming else "monitor.recovered", data)


def notify_incident(transaction: Transaction, definition: Definition, incident: Incident) -> None:
    kind = "incident.opened" if incident.state == "open" else f"incident.{incident.state}"
    _notify(transaction, definition, kind, {"incident": incident.model_dump(mode="json")})


def _notify(
    transaction: Transaction, definition: Definition, kind: str, data: dict[str, Any]
) -> None:
    if definition.webhook:
        data = {"monitor": definition.id, "name": definition.name, **data}
        enqueue(transaction, definition.owner, definition.webhook, kind, new_id("notice"), data)
