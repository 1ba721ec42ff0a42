"""The record of a feed's incidents. Its profile decides them, and keeps only the open ones."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from eot_services.errors import NotFoundError
from eot_services.models import Page
from eot_services.monitors.definition import Definition
from eot_services.monitors.models import Incident, IncidentState, State
from eot_services.monitors.notices import notify_incident
from eot_services.monitors.records import keys_of
from eot_services.store import Store, Transaction, available
from eotcore import profiles
from eotcore.codec import dumps, loads

Report = tuple[profiles.Incident, int | None]
"""An incident after one window, and that window's index in the history if it arrived."""

_READ_AT_ONCE = 200


def _updated(stored: Incident | None, reported: profiles.Incident, index: int | None) -> Incident:
    now = datetime.now(UTC)
    flagged = stored is None or reported.windows > stored.windows
    recorded = {
        "first_window": stored.first_window if stored else index,
        "last_window": stored.last_window if stored and not flagged else index,
        "opened_at": stored.opened_at if stored else now,
        "closed_at": None if reported.state == "open" else now,
    }
    return Incident(**dict(reported) | recorded)


class Incidents:
    """Records and lists the incidents of one monitor."""

    def __init__(self, store: Store, definition: Definition) -> None:
        self._redis = store.redis
        self._most = store.settings.max_monitor_windows
        self._definition = definition
        self._key = keys_of(definition.id).incidents

    def record(self, transaction: Transaction, state: State, reports: Sequence[Report]) -> State:
        """Store what a profile has reported, in its order, and queue the notices."""
        ids = [reported.id for reported, _ in reports]
        known = {incident.id: incident for incident in self._load(ids)}
        still_open = set(state.open_incidents)
        for reported, index in reports:
            stored = known.get(reported.id)
            incident = _updated(stored, reported, index)
            known[incident.id] = incident
            transaction.write("HSET", self._key, incident.id, dumps(incident))
            if incident.state == "open":
                still_open.add(incident.id)
            else:
                still_open.discard(incident.id)
            announced = stored is not None and stored.alarm and stored.state == incident.state
            if incident.alarm and not announced:
                notify_incident(transaction, self._definition, incident)
            if stored is None and incident.id - self._most not in still_open:
                transaction.write("HDEL", self._key, incident.id - self._most)
        last = max([state.last_incident, *ids])
        change = {"open_incidents": tuple(sorted(still_open)), "last_incident": last}
        return state.model_copy(update=change)

    def get(self, incident_id: int) -> Incident:
        for incident in self._load([incident_id]):
            return incident
        raise NotFoundError("incident")

    def page(
        self, state: State, limit: int, cursor: str | None, wanted: IncidentState | None
    ) -> Page[Incident]:
        """Newest first. A cursor is the id of a page's first incident."""
        top = min(int(cursor), state.last_incident) if cursor else state.last_incident
        ids: Sequence[int] = range(top, 0, -1)
        if wanted == "open":
            ids = [number for number in reversed(state.open_incidents) if number <= top]
        matching = (incident for incident in self._load(ids) if wanted in (None, incident.state))
        found = list(islice(matching, limit + 1))
        next_cursor = str(found[limit].id) if len(found) > limit else None
        return Page[Incident](items=found[:limit], next_cursor=next_cursor)

    def _load(self, ids: Sequence[int]) -> Iterator[Incident]:
        for start in range(0, len(ids), _READ_AT_ONCE):
            fields = [str(number) for number in ids[start : start + _READ_AT_ONCE]]
            with available():
                entries: Any = self._redis.hmget(self._key, fields)
            yield from (loads(entry, Incident) for entry in entries if entry is not None)
