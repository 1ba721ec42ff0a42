"""A replay in this process, which gives the windows that a service would."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import polars as pl

import eot_client
from eot_cli.monitor.render import Replayed, Watch
from eot_cli.output.progress import Meter
from eot_client.resources import Alarm
from eot_client.results import Notice
from eot_services.intake.validation import validate
from eot_services.monitors import AlarmRule, MonitorRequest, Window
from eot_services.monitors.intake import learn_from, window_problem
from eot_services.outcomes import led_by, outcome_of_result
from eot_services.raw_problem import RawProblem
from eotcore import ConvergenceError, InputError, Table, run, to_table
from eotcore.tables import MAX_GROUPS, Slice

_NAMES = ("reference", "window")


class Local:
    def __init__(self, reference: pl.DataFrame, fields: dict[str, Any]) -> None:
        """``fields`` are those of the request that would create the monitor."""
        self._request = request = validate(MonitorRequest, {"reference": {"rows": []}, **fields})
        self._reference, options = to_table(reference), request.test_options
        with Meter("Learning"):
            self._profile = profile = learn_from(self._reference, _NAMES[0], request)
        self._rule = AlarmRule(
            alpha=options.alpha, tolerance=options.tolerance, consecutive=request.alarm.consecutive
        )
        self.watch = Watch(
            None,
            Alarm(**dict(self._rule)),
            len(reference),
            profile.reference_windows if profile else None,
            [Notice(**dict(warning)) for warning in profile.warnings] if profile else [],
        )

    def replay(self, frame: pl.DataFrame, cut: list[Slice]) -> Iterator[Replayed]:
        index = streak = 0
        for part in cut:
            now = datetime.now(UTC)
            entry = Window(
                status="running",
                index=index,
                label=part.label,
                time=part.time or now,
                created_at=now,
                job="",
                rows=len(part.rows),
            )
            try:
                window = self._test(entry, to_table(frame[part.rows])).judged(self._rule, streak)
            except (InputError, ConvergenceError) as error:
                yield Replayed(part, error=error)
                continue
            index, streak = index + 1, window.streak or 0
            yield Replayed(part, eot_client.Window.model_validate(window.model_dump(mode="json")))

    def _test(self, entry: Window, rows: Table) -> Window:
        if self._profile:
            check, self._profile = self._profile.follow(rows)
            return entry.checked(check)
        request, reference = self._request, self._reference
        raw = RawProblem(
            (reference, rows), _NAMES, request.test_options, MAX_GROUPS, request.columns
        )
        _, problem, mismatch = window_problem(
            raw, reference.names, request.on_schema_change, lambda _: reference
        )
        outcome = outcome_of_result(run(problem))
        return entry.with_outcome(led_by(outcome, mismatch) if mismatch else outcome)
