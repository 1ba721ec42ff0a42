"""A replay's windows, printed as their verdicts arrive."""

from collections.abc import Sequence
from dataclasses import dataclass

from eot_cli.output.exits import Exit
from eot_cli.output.terminal import print_json, say
from eot_client import InvalidInputError, JobFailedError, Window
from eot_client.resources import Alarm
from eot_client.results import Notice
from eotcore import ConvergenceError, InputError
from eotcore.explain.phrases import WORDS
from eotcore.tables import (
    Slice,
)
from eotcore.verdict import mostly_changed, verdict_of
from eotcore.wording import count, first_of, p_value


@dataclass(frozen=True)
class Watch:
    """A monitor, on a service or in this process."""

    id: str | None
    rule: Alarm
    reference_rows: int
    reference_windows: int | None  # with `window_by`
    warnings: Sequence[Notice]


@dataclass(frozen=True)
class Replayed:
    """A window's verdict, or why it has none."""

    part: Slice
    window: Window | None = None
    error: InvalidInputError | JobFailedError | InputError | ConvergenceError | None = None


class Transcript:
    """With ``as_json``, standard output gets one object a window and the prose goes beside it."""

    def __init__(self, watch: Watch, parts: list[Slice], *, as_json: bool) -> None:
        self._watch = watch
        self._as_json = as_json
        self._width = max(len("Window"), *(len(part.label) for part in parts))
        self._tested: list[Window] = []
        self._warnings: dict[str, list[tuple[str, str]]] = {}
        self.failures: list[Exit] = []

    @property
    def alarmed(self) -> bool:
        return any(window.alarm for window in self._tested)

    @property
    def inconclusive(self) -> int:
        return sum(verdict_of(window) == "inconclusive" for window in self._tested)

    def open(self, source: str, remark: str | None) -> None:
        watch, rule = self._watch, self._watch.rule
        if watch.id:
            self._say(f"Monitor {watch.id}", "bold")
        size = count(watch.reference_rows, "row")
        size += f" in {count(watch.reference_windows, 'window')}" if watch.reference_windows else ""
        self._say(f"Reference: {source} ({size})")
        beyond = f", effect size above {rule.tolerance:g}" if rule.tolerance else ""
        self._say(
            f"Alarm: after {count(rule.consecutive, 'changed window')} in a row "
            f"(alpha {rule.alpha:g}{beyond})"
        )
        for text in filter(None, [*(warning.message for warning in watch.warnings), remark]):
            self._say(text, "yellow")
        if not self._as_json:
            say()
            size = "Dist." if watch.reference_windows else "Effect"
            self._line("Window", "Rows", "p", size, "Verdict", "What changed", style="bold")

    def add(self, replayed: Replayed) -> None:
        part, window, error = replayed.part, replayed.window, replayed.error
        for warning in window.warnings if window else ():
            self._warnings.setdefault(warning.code, []).append((part.label, warning.message))
        if window is None:
            refused = isinstance(error, InvalidInputError | InputError)
            self.failures.append(Exit.BAD_INPUT if refused else Exit.NO_VERDICT)
        else:
            self._tested.append(window)
        if self._as_json:
            self._json(replayed)
        elif window is None or window.p_value is None:
            rows = f"{len(part.rows):,}"
            self._line(part.label, rows, "", "", "no verdict", str(error), style="yellow")
        else:
            verdict = verdict_of(window)
            alarm = window.reject and window.alarm
            columns = ", ".join(window.top_columns)
            what = ": ".join(filter(None, (", ".join(window.changes[:2]), columns)))
            what = window.findings[0].text if window.findings else what
            size = window.effect_size.estimate if window.effect_size else window.distance
            self._line(
                part.label,
                f"{window.rows:,}",
                p_value(window.p_value, self._watch.rule.alpha),
                f"{size:.2f}",
                "ALARM" if alarm else WORDS[verdict].cell,
                what if window.reject else "",
                style="red" if alarm else "dim" if verdict == "no_change" else "",
            )

    def close(self, calendar_columns: list[str]) -> None:
        changed = sum(bool(window.reject) for window in self._tested)
        summary = f"{changed:,} of {count(len(self._tested), 'window')} changed."
        if self.inconclusive:
            summary += f" {self.inconclusive:,} had too few rows or replicates to tell."
        if self.failures:
            summary += f" {count(len(self.failures), 'more window')} got no verdict."
        first = next((window for window in self._tested if window.alarm), None)
        if first is None:
            summary += " No alarm."
        else:
            now = "is on" if self._tested[-1].alarm else "has cleared"
            summary += f" The alarm first went off at {first.label} and {now} at the end."
        self._say("")
        self._say(summary, "bold")
        for code, cases in self._warnings.items():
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

    def _json(self, replayed: Replayed) -> None:
        part, error = replayed.part, replayed.error
        if replayed.window is not None:
            record = replayed.window.model_dump(mode="json")
            record["job"] = record["job"] or None
        else:
            record = dict.fromkeys(Window.model_fields) | {
                "label": part.label,
                "time": part.time and part.time.isoformat().replace("+00:00", "Z"),
                "rows": len(part.rows),
                "status": "failed",
                "findings": [],
                "levels": [],
                "changes": [],
                "top_columns": [],
                "warnings": [],
                "error": {"code": error and error.code, "message": str(error)},
            }
        print_json({"monitor": self._watch.id, **record}, indent=None)

    def _line(
        self, label: str, rows: str, p: str, effect: str, verdict: str, what: str, *, style: str
    ) -> None:
        cells = f"{label:<{self._width}}  {rows:>7}  {p:>7}  {effect:>6}  {verdict:<12}  {what}"
        say(cells.rstrip(), style)

    def _say(self, text: str, style: str = "") -> None:
        say(text, style, stderr=self._as_json)
