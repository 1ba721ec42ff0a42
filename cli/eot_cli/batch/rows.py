"""One line of a batch's results: a test of the manifest and how it ended."""

from dataclasses import dataclass
from typing import Any

from eot_cli.output.exits import Exit
from eot_client import BatchItem, Result
from eot_client.resources import Failure


@dataclass(frozen=True)
class Row:
    name: str
    item: BatchItem
    result: Result | None = None

    @property
    def failure(self) -> Exit | None:
        if self.item.status == "succeeded":
            return None
        return Exit.BAD_INPUT if self.item.job is None else Exit.NO_VERDICT

    @property
    def error(self) -> str | None:
        if self.item.error is not None:
            return self.item.error.message
        return None if self.failure is None else f"The test was {self.item.status}."

    def record(self) -> dict[str, Any]:
        item, effect, summary = self.item, self.item.effect_size, self.item.summary
        if item.changes and not item.reject:
            summary = f"Not significant after the correction. Tested alone: {summary}"
        return {
            "name": self.name,
            "status": item.status,
            "reject": item.reject,
            "adjusted_p_value": item.adjusted_p_value,
            "p_value": item.p_value,
            "effect_size": effect.estimate if effect else None,
            "effect_low": effect.low if effect else None,
            "effect_high": effect.high if effect else None,
            "changes": item.changes,
            "top_columns": item.top_columns,
            "summary": summary,
            "warnings": list(dict.fromkeys(warning.code for warning in item.warnings)),
            "error": self.error,
            "seed": item.seed,
            "job": item.job,
            "verdict": item.verdict,
            "finding": item.findings[0].text if item.findings else None,
            "changed_share": item.changed_share,
        }


def refused(name: str, fault: Failure) -> Row:
    """The row of a test that never reached the batch."""
    fields: dict[str, Any] = dict.fromkeys(BatchItem.model_fields)
    fields |= {"index": -1, "status": "failed", "error": fault}
    fields |= {"findings": [], "changes": [], "top_columns": [], "warnings": []}
    return Row(name, BatchItem(**fields))
