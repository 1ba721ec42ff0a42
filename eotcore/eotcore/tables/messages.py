"""Wording shared by the messages about tables."""

from collections.abc import Sequence

from eotcore.errors import InputError


def quote(text: str, limit: int = 60) -> str:
    """The caller's text, cut short and with control characters escaped."""
    return repr(text if len(text) <= limit else text[: limit - 1] + "…")


def listing(names: Sequence[str], limit: int = 12) -> str:
    """Quoted names, the first ``limit`` of them."""
    shown = ", ".join(quote(name) for name in names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def fault(
    code: str,
    problem: str,
    *,
    sample: str | None = None,
    row: int | None = None,
    column: str | None = None,
    option: str | None = None,
) -> InputError:
    """An error whose message starts with the place: "Sample 'a', row 3, column 'x': …"."""
    parts = [
        f"sample {quote(sample)}" if sample is not None else "",
        f"row {row}" if row is not None else "",
        f"column {quote(column)}" if column is not None else "",
    ]
    place = ", ".join(filter(None, parts))
    message = f"{place}: {problem}" if place else problem
    return InputError(
        message[0].upper() + message[1:],
        code=code,
        sample=sample,
        row=row,
        column=column,
        option=option,
    )
