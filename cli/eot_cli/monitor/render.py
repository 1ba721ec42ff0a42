"""A replay's windows, printed as their verdicts arrive."""

from dataclasses import dataclass

from eot_cli.output.exits import Exit
from eot_cli.output.terminal import print_json, say
from eot_client import InvalidInputError, JobFailedError, Monitor, Window
from eotcore.explain.phrases import WORDS
from eotcore.tables import (
    Slice,
)
from eotcore.verdict import verdict_of
from eotcore.wording import count, first_of, p_value


@dataclass(frozen=True)
class Replayed:
    """A window's verdict, or why it has none."""

    part: Slice
    window: Window | None = None
    error: InvalidInputError | JobFailedError | None = None


class Transcript:
    """With ``as_json``, standard output gets one object a window and the prose goes beside it."""

    def __init__(self, monitor: Monitor, parts: list[Slice], *, as_json: bool) -> None:
        self._monitor = monitor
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
        monitor, rule = self._monitor, self._monitor.alarm
        self._say(f"Monitor {monitor.id}", "bold")
        self._say(f"Reference: {source} ({count(monitor.reference.rows, 'row')})")
        beyond = f", effect size above {rule.tolerance:g}" if rule.tolerance else ""
        self._say(
            f"Alarm: after {count(rule.consecutive, 'changed window')} in a row "
            f"(alpha {rule.alpha:g}{beyond})"
        )
        if remark:
            self._say(remark, "yellow")
        if not self._as_json:
            say()
            self._line("Window", "Rows", "p", "Effect", "Verdict", "What changed", style="bold")

    def add(self, replayed: Replayed) -> None:
        part, window, error = replayed.part, replayed.window, replayed.error
        for warning in window.warnings if window else ():
            self._warnings.setdefault(warning.code, []).append((part.label, warning.message))
        if window is None:
            refused = isinstance(error, InvalidInputError)
            self.failures.append(Exit.BAD_INPUT if refused else Exit.NO_VERDICT)
        else:
            self._tested.append(window)
        if self._as_json:
            self._json(replayed)
        elif window is None or window.p_value is None or window.effect_size is None:
            rows = f"{len(part.rows):,}"
            self._line(part.label, rows, "", "", "no verdict", str(error), style="yellow")
        else:
            verdict = verdict_of(window)
            alarm = window.reject and window.alarm
            columns = ", ".join(window.top_columns)
            what = ": ".join(filter(None, (", ".join(window.changes[:2]), columns)))
            self._line(
                part.label,
                f"{window.rows:,}",
                p_value(window.p_value, self._monitor.alarm.alpha),
                f"{window.effect_size.estimate:.2f}",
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
        else:
            record = dict.fromkeys(Window.model_fields) | {
                "label": part.label,
                "time": part.time and part.time.isoformat().replace("+00:00", "Z"),
                "rows": len(part.rows),
                "status": "failed",
                "changes": [],
                "top_columns": [],
                "warnings": [],
                "error": {"code": error and error.code, "message": str(error)},
            }
        print_json({"monitor": self._monitor.id, **record}, indent=None)

    def _line(
        self, label: str, rows: str, p: str, effect: str, verdict: str, what: str, *, style: str
    ) -> None:
        cells = f"{label:<{self._width}}  {rows:>7}  {p:>7}  {effect:>6}  {verdict:<12}  {what}"
        say(cells.rstrip(), style)

    def _say(self, text: str, style: str = "") -> None:
        say(text, style, stderr=self._as_json)
