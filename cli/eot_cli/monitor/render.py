"""A replay's windows, printed as their verdicts arrive."""

import argparse
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

from eot_cli.monitor.outcomes import Absence, Incident, Replayed, Watch
from eot_cli.monitor.unread import UnreadWindow
from eot_cli.output.exits import Exit, conclude
from eot_cli.output.terminal import print_json, say
from eot_client import InvalidInputError, Window
from eotcore import InputError
from eotcore.explain.phrases import WORDS
from eotcore.verdict import mostly_changed, verdict_of
from eotcore.wording import count, first_of, p_value


def tell_incidents(incidents: Sequence[Incident], *, as_json: bool) -> None:
    """One line for each. The prose goes to standard error if JSON has standard output."""
    for incident in incidents:
        state = incident.state if incident.alarm else f"{incident.state}, no alarm"
        times = dict.fromkeys(map(_time, filter(None, (incident.first_time, incident.last_time))))
        span = ", ".join(filter(None, (" to ".join(times), count(incident.windows, "window"))))
        style = "dim" if incident.state != "open" else "red" if incident.alarm else "yellow"
        say(f"Incident {incident.id} ({state}; {span}): {incident.summary}", style, stderr=as_json)


def _time(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def _what_changed(window: Window) -> list[str]:
    """A line for each of a feed's incidents, and otherwise one line."""
    by_incident: dict[int | None, str] = {}
    for finding in window.findings:
        by_incident.setdefault(finding.incident, finding.text)
    lines = [f"#{number} {text}" if number else text for number, text in by_incident.items()]
    columns = ", ".join(window.top_columns)
    return lines or [": ".join(filter(None, (", ".join(window.changes[:2]), columns)))]


def _feed_ending(incidents: Sequence[Incident], raised: Collection[int]) -> str:
    alarms = [incident for incident in incidents if incident.alarm]
    if not alarms:
        return "No alarm."
    still_open = sum(incident.state == "open" for incident in alarms)
    ending = (
        f"{count(len(alarms), 'incident')} raised the alarm; {still_open or 'none'} still open."
    )
    return f"{ending} New: {', '.join(map(str, raised))}." if raised else ending


class Transcript:
    """With ``as_json``, standard output gets one object a window and the prose goes beside it."""

    def __init__(self, watch: Watch, parts: list[UnreadWindow], *, as_json: bool) -> None:
        self._watch = watch
        self._as_json = as_json
        self._width = max([len("Window"), *(len(part.label) for part in parts)])
        self._has_heading = False
        self._tested: list[Window] = []
        self._warnings: dict[str, list[tuple[str, str]]] = {}
        self._failures: list[Exit] = []
        self._absent = False
        self.judged: list[UnreadWindow] = []

    @property
    def alarmed(self) -> bool:
        return self._absent or any(window.alarm for window in self._tested)

    @property
    def _inconclusive(self) -> int:
        return sum(verdict_of(window) == "inconclusive" for window in self._tested)

    def conclude(self, args: argparse.Namespace, drift: bool) -> Exit:
        inconclusive = self._inconclusive > 0
        return conclude(args, drift=drift, inconclusive=inconclusive, failures=self._failures)

    def open(self, source: str, remark: str | None) -> None:
        watch, rule = self._watch, self._watch.rule
        if watch.id:
            self._say(f"Monitor {watch.id}", "bold")
        size = count(watch.reference_rows, "row")
        size += f" in {count(watch.reference_windows, 'window')}" if watch.reference_windows else ""
        self._say(f"Reference: {source} ({size})")
        beyond = f", effect size above {rule.tolerance:g}" if rule.tolerance else ""
        at_once = ", or at once if beyond doubt" if watch.feed else ""
        self._say(
            f"Alarm: after {count(rule.consecutive, 'changed window')} in a row "
            f"(alpha {rule.alpha:g}{beyond}){at_once}"
        )
        for text in filter(None, [*(warning.message for warning in watch.warnings), remark]):
            self._say(text, "yellow")

    def add(self, replayed: Replayed | Absence) -> None:
        if isinstance(replayed, Absence):
            self._add_absence(replayed.incident)
        elif replayed.window is None:
            self._add_failure(replayed)
        else:
            self.judged.append(replayed.part)
            self._add_window(replayed.part.label, replayed.window)

    def _add_window(self, label: str, window: Window) -> None:
        self._tested.append(window)
        for warning in window.warnings:
            self._warnings.setdefault(warning.code, []).append((label, warning.message))
        if self._as_json:
            self._json(window.model_dump(mode="json") | {"job": window.job or None})
            return
        verdict = verdict_of(window)
        alarm = window.reject and window.alarm
        size = window.effect_size.estimate if window.effect_size else window.distance
        first, *others = _what_changed(window) if window.reject else [""]
        style = "red" if alarm else "dim" if verdict == "no_change" else ""
        self._line(
            label,
            f"{window.rows:,}",
            "" if window.p_value is None else p_value(window.p_value, self._watch.rule.alpha),
            f"{size:.2f}",
            "ALARM" if alarm else WORDS[verdict].cell,
            first,
            style=style,
        )
        for text in others:
            self._line("", "", "", "", "", text, style=style)

    def _add_failure(self, replayed: Replayed) -> None:
        part, error = replayed.part, replayed.error
        refused = isinstance(error, InvalidInputError | InputError)
        self._failures.append(Exit.BAD_INPUT if refused else Exit.NO_VERDICT)
        if self._as_json:
            problem = {"code": error and error.code, "message": str(error)}
            self._json_without_window("failed", part.label, part.time, part.rows, error=problem)
        else:
            rows = "" if part.rows is None else f"{part.rows:,}"
            self._line(part.label, rows, "", "", "no verdict", str(error), style="yellow")

    def _add_absence(self, incident: Incident) -> None:
        self._absent = True
        time, finding = incident.first_time, incident.findings[0]
        label = _time(time) if time else ""
        if self._as_json:
            verdict = {"verdict": "changed", "reject": True, "alarm": True}
            found = {"findings": [finding.model_dump(mode="json")], "incidents": [incident.id]}
            self._json_without_window("absent", label, time, 0, **verdict, **found)
        else:
            self._line(label, "0", "", "", "ALARM", f"#{incident.id} {finding.text}", style="red")

    def close(
        self,
        incidents: Sequence[Incident],
        calendar_columns: list[str],
        raised: Collection[int] = (),
    ) -> None:
        """``raised`` are the incidents that count as new in a run with --profile."""
        changed = sum(bool(window.reject) for window in self._tested)
        summary = f"{changed:,} of {count(len(self._tested), 'window')} changed."
        if not (self._tested or self._failures):
            summary = "No new window."
        if self._inconclusive:
            summary += f" {self._inconclusive:,} had too few rows or replicates to tell."
        if self._failures:
            summary += f" {count(len(self._failures), 'more window')} got no verdict."
        self._say("")
        tell_incidents(incidents, as_json=self._as_json)
        ending = _feed_ending(incidents, raised) if self._watch.feed else self._alarm_ending()
        self._say(f"{summary} {ending}", "bold")
        for code, cases in self._warnings.items():
            if code == "short_history" and code in [one.code for one in self._watch.warnings]:
                continue  # The opening has said so.
            label, message = cases[0]
            others = len({label for label, _ in cases}) - 1
            where = label + (f" and {count(others, 'other')}" if others else "")
            self._say(f"Warning ({code}, in {where}): {message}", "yellow")
        if not self._watch.reference_windows and mostly_changed(self._tested):
            self._say(
                "Most windows changed, as real days do: no two are alike. With --window-by, a "
                "window is flagged only if it is unlike the usual ones.",
                "yellow",
            )
        if calendar_columns:
            self._say(
                f"Most windows hold a single value of {first_of(calendar_columns, 6)}, which alone "
                "makes them differ. If that is just the calendar, leave such columns out with "
                "--ignore.",
                "yellow",
            )

    def _alarm_ending(self) -> str:
        first = next((window for window in self._tested if window.alarm), None)
        if first is None:
            return "No alarm."
        now = "is on" if self._tested[-1].alarm else "has cleared"
        return f"The alarm first went off at {first.label} and {now} at the end."

    def _json_without_window(
        self, status: str, label: str, time: datetime | None, rows: int | None, **more: Any
    ) -> None:
        lists = ("findings", "levels", "changes", "top_columns", "warnings", "incidents")
        record: dict[str, Any] = dict.fromkeys(Window.model_fields) | {name: [] for name in lists}
        stamp = time and time.isoformat().replace("+00:00", "Z")
        self._json(record | {"status": status, "label": label, "time": stamp, "rows": rows} | more)

    def _json(self, record: dict[str, Any]) -> None:
        print_json({"monitor": self._watch.id, **record}, indent=None)

    def _line(
        self, label: str, rows: str, p: str, effect: str, verdict: str, what: str, *, style: str
    ) -> None:
        if not self._has_heading:
            self._has_heading = True
            say()
            size = "Dist." if self._watch.reference_windows else "Effect"
            self._line("Window", "Rows", "p", size, "Verdict", "What changed", style="bold")
        cells = f"{label:<{self._width}}  {rows:>7}  {p:>7}  {effect:>6}  {verdict:<12}  {what}"
        say(cells.rstrip(), style)

    def _say(self, text: str, style: str = "") -> None:
        say(text, style, stderr=self._as_json)
