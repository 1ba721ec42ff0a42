"""A batch's results: as CSV, as JSON Lines, and in brief for the terminal."""

import json
from collections import Counter
from pathlib import Path

from eot_cli.batch.rows import Row
from eot_cli.output import spreadsheet
from eot_cli.output.terminal import print_table, say
from eot_client import Batch
from eotcore.wording import count, p_value, percents

_SHOWN = 10
_CORRECTIONS = {"holm": "Holm", "bh": "Benjamini-Hochberg"}


def as_json_lines(rows: list[Row]) -> str:
    return "".join(
        json.dumps(row.record() | {"result": row.result and row.result.model_dump(mode="json")})
        + "\n"
        for row in rows
    )


def as_csv(rows: list[Row]) -> str:
    return spreadsheet.as_csv([rows[0].record(), *(row.record().values() for row in rows)])


def summarise(rows: list[Row], batch: Batch | None, output: Path | None) -> None:
    """With the results on standard output (no ``output``), this goes to standard error."""
    aside = output is None
    changed = [row for row in rows if row.item.verdict == "changed"]
    unsure = sum(row.item.verdict == "inconclusive" for row in rows)
    failed = [row for row in rows if row.failure is not None]
    if batch is not None and len(failed) < len(rows):
        correction = _CORRECTIONS.get(batch.correction, batch.correction)
        say(
            f"Change detected in {len(changed):,} of {count(len(rows) - len(failed), 'test')} "
            f"({correction} correction, alpha {batch.alpha:g})."
            + (f" Inconclusive: {unsure:,}." if unsure else ""),
            "bold red" if changed else "bold yellow" if unsure else "bold green",
            stderr=aside,
        )
    if changed and not aside:
        _largest(changed)
    if failed:
        say(f"No verdict for {count(len(failed), 'test')}:", "bold yellow", stderr=aside)
        for row in failed[:_SHOWN]:
            say(f"  {row.name}: {row.error}", stderr=aside)
        if len(failed) > _SHOWN:
            say(f"  and {len(failed) - _SHOWN:,} more", stderr=aside)
    for message in _warnings(rows, batch):
        say(message, "yellow", stderr=aside)
    if output is not None:
        say(f"Results: {output}")


def _largest(changed: list[Row]) -> None:
    records = sorted(
        (row.record() for row in changed),
        key=lambda record: (-(record["changed_share"] or 0), -record["effect_size"]),
    )
    lines = [
        (
            [
                record["name"],
                record["finding"] or ", ".join([*record["changes"][:2], *record["top_columns"]]),
                percents(record["changed_share"])[0] if record["changed_share"] else "",
                f"{record['effect_size']:.2f}",
                p_value(record["adjusted_p_value"]),
            ],
            "",
        )
        for record in records[:_SHOWN]
    ]
    say()
    headers = ["Test", "What happened", "Changed share", "Effect", "Adjusted p"]
    print_table(headers, lines, numbers=(2, 3, 4))
    if len(records) > _SHOWN:
        say(f"and {len(records) - _SHOWN:,} with a smaller change", "dim")
    say()


def _warnings(rows: list[Row], batch: Batch | None) -> list[str]:
    """The batch's own, then one example of each kind that its tests gave."""
    messages = [
        f"Warning ({warning.code}): {warning.message}"
        for warning in (batch.warnings if batch else ())
        if warning.code != "tests_without_result"  # They are listed, with those never submitted.
    ]
    tests = Counter(code for row in rows for code in row.record()["warnings"])
    for row in rows:
        for warning in row.item.warnings:
            if (number := tests.pop(warning.code, None)) is not None:
                others = f" and {count(number - 1, 'other')}" if number > 1 else ""
                messages.append(
                    f"Warning ({warning.code}, in {row.name}{others}): {warning.message}"
                )
    return messages
