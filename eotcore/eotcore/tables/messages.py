"""Errors that say where in a table the fault is."""

from eotcore.errors import InputError
from eotcore.wording import quote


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
