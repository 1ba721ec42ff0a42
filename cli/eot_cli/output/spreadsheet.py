"""Writing CSV that a spreadsheet shows as it is: users' text stays text."""

import csv
import io
import json
import re
from collections.abc import Iterable
from typing import Any

from eot_cli.output.terminal import printable

# Where a spreadsheet would see a formula: at the start of a cell, and after a semicolon, at which
# it splits the line in many locales.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")
# What it would take for a number and spell otherwise: leading zeros, many digits, an exponent.
_CODE = re.compile(r"\s*-?(0\d+|\d{12,}|\d+[eE]\d+)\s*")
_NEGATIVE = re.compile(r"-[\d.,]+([eE][-+]?\d+)?")


def as_csv(lines: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, line) for line in lines)
    return text.getvalue()


def cell(value: Any) -> str:
    """A value that a spreadsheet shows and never evaluates."""
    if isinstance(value, list):
        value = ", ".join(value)
    if isinstance(value, str):
        text = printable(value)
        if _CODE.fullmatch(text):
            return f"'{text}"
        return text if _NEGATIVE.fullmatch(text) else _FORMULA.sub(r"\1'", text)
    return "" if value is None else json.dumps(value)
