"""The three kinds of monitor: a fixed reference, learnt windows, and a feed."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from eot_services.intake.repeats import fingerprint_of
from eot_services.intake.samples import SampleReader
from eot_services.models import Idempotency
from eot_services.monitors.context import window_context
from eot_services.monitors.costs import text_seconds, window_seconds
from eot_services.monitors.definition import Definition
from eot_services.monitors.intake import window_name, window_problem
from eot_services.monitors.models import Reference, State, Window
from eot_services.monitors.requests import MonitorRequest, WindowRequest
from eot_services.raw_problem import RawProblem, RawWindow, StoredTable
from eot_services.store import Store
from eot_services.store.drafts import Draft, draft, single_task_draft
from eotcore import Check, Profile, Table
from eotcore.codec import loads
from eotcore.profiles import MOST_WINDOWS, Incident
from eotcore.result import Notice
from eotcore.tables import LongTable

_MOST_ABSENCES = 100
"""Absent windows that are reported before one that came. It only warns of any others."""


@dataclass(frozen=True)
class Verdict:
    """A window's check, and the profile for the window after it."""

    check: Check
    profile: Profile
    absences: Sequence[Incident] = ()
    """The incidents as they stood after each window that was skipped before this one."""


class FixedMonitor(Definition):
    """Each window is tested against the reference's rows, as an ordinary job."""

    def draft_window(
        self, store: Store, request: WindowRequest, idempotency: Idempotency | None
    ) -> Draft:
        samples = SampleReader(store, self.owner)
        name = request.name or window_name(self.reference.name)
        window, source = _read_window(samples, request, name, self.columns)
        raw = RawProblem(
            (store.datasets.find_table(self.owner, self.dataset), source),
            (self.reference.name, name),
            self.options,
            store.settings.limits.max_groups,
            self.columns,
        )
        names = [column.name for column in self.reference.columns]
        raw, problem, mismatch = window_problem(raw, names, self.on_schema_change, samples.load)
        context = window_context(self, request.time, window.rows, idempotency, mismatch)
        return draft(store.settings, problem, raw, label=request.label, context=context)


class LearntMonitor(Definition):
    """Each window is ranked among the ordinary ones, by a profile learnt from the reference."""

    window_by: str
    period: str | None
    memory: int | None
    warnings: tuple[Notice, ...] = ()

    def draft_window(
        self, store: Store, request: WindowRequest, idempotency: Idempotency | None
    ) -> Draft:
        name = request.name or window_name(self.reference.name)
        window, source = _read_window(SampleReader(store, self.owner), request, name, self.columns)
        stored = store.datasets.find_table(self.owner, self.dataset)
        preview = window if isinstance(window, Table) else window.outline.preview
        _first_profile(store, stored).read(preview, name)
        among = self.memory or min(self.reference.windows or 0, MOST_WINDOWS)
        seconds = window_seconds(window.rows, len(window.names), among)
        return single_task_draft(
            store.settings,
            {"window": RawWindow(source, self.columns)},
            seconds=seconds + text_seconds(window, self.options, window.rows),
            tables=[stored, source],
            label=request.label,
            context=window_context(self, request.time, window.rows, idempotency),
        )

    def follow(self, profile: Profile, window: Table | LongTable, time: datetime | None) -> Verdict:
        return Verdict(*profile.follow(window))

    def accept(self, profile: Profile, incident: int | None) -> tuple[Profile, list[Incident]]:
        """The profile for which the change is normal, and the incidents that this closes.

        It is the very same profile if there is nothing to accept.
        """
        accepted = profile.accept()
        return profile if accepted.baseline is profile.baseline else accepted, []

    def patience(self, profile: Profile) -> timedelta | None:
        """How long after a window's arrival the next one is overdue, if it ever is."""
        return None


class FeedMonitor(LearntMonitor):
    """The windows are deliveries of one feed. Incidents raise the alarm, in place of the streak."""

    feed: bool = True
    grace_seconds: float | None

    def follow(self, profile: Profile, window: Table | LongTable, time: datetime | None) -> Verdict:
        """Windows that the feed has skipped are reported first, as a replay would."""
        summary = profile.summarise(window)
        check, after = profile.judge(summary, time=time)
        skipped = profile.absent_before(check.time) if check.time else []
        if not skipped:
            return Verdict(check, after)
        absences = []
        for _ in skipped[:_MOST_ABSENCES]:
            missed, profile = profile.miss()
            absences += missed.incidents
        return Verdict(*profile.judge(summary, time=time), absences)

    def accept(self, profile: Profile, incident: int | None) -> tuple[Profile, list[Incident]]:
        chosen = [each for each in profile.incidents if incident in (None, each.id)]
        if not chosen:
            return profile, []
        closed = [each.model_copy(update={"state": "accepted"}) for each in chosen]
        return profile.accept(incident), closed

    def patience(self, profile: Profile) -> timedelta | None:
        grace = None if self.grace_seconds is None else timedelta(seconds=self.grace_seconds)
        return profile.patience(grace) or grace

    def alarming(self, state: State) -> bool:
        return state.incident_alarm

    def advance(self, state: State, window: Window) -> tuple[State, Window]:
        """A window with a result brings the alarm's state with it. Any other leaves it as it is."""
        alarm = state.incident_alarm if window.alarm is None else window.alarm
        window = window.judged(self.rule, state.streak).model_copy(
            update={"alarm": alarm, "incidents": state.open_incidents}
        )
        return state.after(window).model_copy(update={"incident_alarm": alarm}), window

    def due_at(self, state: State) -> datetime | None:
        if state.patience is None or state.overdue or state.judged < state.accepted:
            return None
        return (state.last_arrival or self.created_at) + state.patience


def define(
    owner: str,
    monitor_id: str,
    request: MonitorRequest,
    reference: Reference,
    dataset: str,
    idempotency: Idempotency | None,
) -> Definition:
    """The monitor that a request asks for."""
    fields = dict(request) | {
        "id": monitor_id,
        "owner": owner,
        "reference": reference,
        "dataset": dataset,
        "options": request.test_options,
        "consecutive": request.alarm.consecutive,
        "fingerprint": fingerprint_of(idempotency),
        "created_at": datetime.now(UTC),
    }
    return _kind_of(fields).model_validate(fields)


def parse_definition(text: bytes) -> Definition:
    return loads(text, _kind_of(json.loads(text)))


def _kind_of(fields: dict[str, object]) -> type[FixedMonitor | LearntMonitor]:
    if fields.get("window_by") is None:
        return FixedMonitor
    return FeedMonitor if fields.get("feed") else LearntMonitor


@lru_cache(maxsize=1)
def _first_profile(store: Store, stored: StoredTable) -> Profile:
    """The profile as it was learnt. The latest is kept, so that a backfill loads it only once."""
    return store.datasets.load_profile(stored)


def _read_window(
    samples: SampleReader, request: WindowRequest, name: str, columns: list[str] | None
) -> tuple[Table | LongTable, Table | StoredTable]:
    """A window's rows, and what its job is to hold: the same rows, or the files that have them."""
    source, window = samples.open(request, name, columns)
    return window, window if isinstance(window, Table) else source
