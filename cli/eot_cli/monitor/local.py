"""A replay in this process, which gives the windows that a service would."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, Self

import eot_client
from eot_cli.monitor.frames import Rows
from eot_cli.monitor.outcomes import Absence, Incident, Replayed, Watch
from eot_cli.monitor.unread import UnreadWindow, preview_of
from eot_cli.output.progress import Meter
from eot_client.resources import Alarm
from eot_client.results import Notice
from eot_services.intake.validation import validate
from eot_services.monitors import AlarmRule, MonitorRequest, Window
from eot_services.monitors.intake import check_reference, window_problem
from eot_services.outcomes import led_by, outcome_of_result
from eot_services.raw_problem import RawProblem, StoredTable
from eotcore import Check, ConvergenceError, InputError, Profile, Table, learn, run
from eotcore.tables import MAX_GROUPS, LongTable, open_table

_NAMES = ("reference", "window")


def _request(fields: dict[str, Any]) -> MonitorRequest:
    return validate(MonitorRequest, {"reference": {"rows": []}, **fields})


class Local:
    def __init__(
        self, fields: dict[str, Any], basis: Profile | Table | LongTable, reference_rows: int
    ) -> None:
        """``fields`` are those of the request that would create the monitor."""
        self._request = request = _request(fields)
        self._basis = basis
        self._incidents: dict[int, Incident] = {}
        self.judged = 0
        self.streak = 0
        options = request.test_options
        self._rule = AlarmRule(
            alpha=options.alpha, tolerance=options.tolerance, consecutive=request.alarm.consecutive
        )
        profile = basis if isinstance(basis, Profile) else None
        self._note(profile.incidents if profile else [])
        self.watch = Watch(
            None,
            Alarm(**dict(self._rule)),
            reference_rows,
            profile.reference_windows if profile else None,
            [Notice(**dict(warning)) for warning in profile.warnings] if profile else [],
            request.feed,
        )

    @classmethod
    def create(cls, fields: dict[str, Any], rows: Rows) -> Self:
        request, table = _request(fields), open_table(rows)
        if request.window_by is None:
            check_reference(table, _NAMES[0], request)
            return cls(fields, table, table.rows)
        with Meter("Learning") as meter:

            def progress(share: float) -> None:
                meter.update("Learning", int(100 * share), 100)

            profile = learn(table, **request.learning_arguments, progress=progress)
        return cls(fields, profile, table.rows)

    @property
    def profile(self) -> Profile:
        assert isinstance(self._basis, Profile), "a fixed reference has no profile"
        return self._basis

    def incidents(self) -> list[Incident]:
        return list(self._incidents.values())

    def accept(self, incident: int | None) -> None:
        before = self.profile
        self._basis = before.accept(incident)
        accepted = [one for one in before.incidents if incident in (None, one.id)]
        self._note([one.model_copy(update={"state": "accepted"}) for one in accepted])
        if not self.profile.incidents:
            self.streak = 0

    def replay(
        self, parts: list[UnreadWindow], rows_of: Callable[[UnreadWindow], Rows]
    ) -> Iterator[Replayed | Absence]:
        for part in parts:
            try:
                table = open_table(rows_of(part))
                if self.watch.feed and part.time:
                    yield from self.miss(len(self.profile.absent_before(part.time)))
                window = self._judge(part, table)
            except (InputError, ConvergenceError) as error:
                yield Replayed(part, error=error)
                continue
            self.judged += 1
            self.streak = window.streak or 0
            yield Replayed(part, eot_client.Window.model_validate(window.model_dump(mode="json")))

    def miss(self, windows: int) -> Iterator[Absence]:
        """Note that so many of the windows that are due have not come."""
        if windows <= 0:
            return
        for _ in range(windows):
            check, self._basis = self.profile.miss()
        self._note(check.incidents)
        yield Absence(self._incidents[check.findings[0].incident or 0])

    def _judge(self, part: UnreadWindow, rows: Table | LongTable) -> Window:
        now = datetime.now(UTC)
        entry = Window(
            status="running",
            index=self.judged,
            label=part.label,
            time=(part.time or now).astimezone(UTC),
            created_at=now,
            job="",
            rows=rows.rows,
        )
        if not isinstance(self._basis, Profile):
            return self._test(entry, self._basis, rows).judged(self._rule, self.streak)
        check, self._basis = self._basis.follow(rows, part.time)
        window = entry.checked(check).judged(self._rule, self.streak)
        return self._with_incidents(window, check) if self.watch.feed else window

    def _with_incidents(self, window: Window, check: Check) -> Window:
        self._note(check.incidents)
        still_open = tuple(incident.id for incident in self.profile.incidents)
        return window.model_copy(update={"alarm": check.alarm, "incidents": still_open})

    def _note(self, incidents: Sequence[Incident]) -> None:
        self._incidents |= {incident.id: incident for incident in incidents}

    def _test(self, entry: Window, reference: Table | LongTable, rows: Table | LongTable) -> Window:
        request = self._request
        tables = {StoredTable(_NAMES[0], 0): reference, StoredTable(_NAMES[1], 0): rows}
        raw = RawProblem(tuple(tables), _NAMES, request.test_options, MAX_GROUPS, request.columns)
        _, problem, mismatch = window_problem(
            raw, preview_of(reference).names, request.on_schema_change, tables.__getitem__
        )
        outcome = outcome_of_result(run(problem))
        return entry.with_outcome(led_by(outcome, mismatch) if mismatch else outcome)
