"""Numbers and verdicts as a person reads them."""

import math
from collections.abc import Callable, Sequence

from eotcore.result import Result

_SMALLEST_P = 1e-15  # No approximation of a tail is worth quoting beyond this.
CHANGES = {
    "shift": "shift",
    "spread": "spread",
    "dependence": "dependence",
    "shape": "shape",
    "levels": "category mix",
    "missingness": "missing values",
}


def number(value: float | None, digits: int = 3) -> str:
    """`digits` significant digits, without an exponent between 0.0001 and a billion."""
    if value is None or math.isnan(value):
        return "–"
    size = abs(value)
    if size == 0:
        return "0"
    if 1e-4 <= size < 1e9:
        text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(size)))}f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
    else:
        text = f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return text.replace("-", "−")


def signed(value: float | None) -> str:
    return ("+" if value is not None and value > 0 else "") + number(value)


def p_value(value: float | None, alpha: float | None = None) -> str:
    """Two digits, or as many as it takes to stay on the right side of `alpha`."""
    if value is not None and value < _SMALLEST_P:
        return f"<{number(_SMALLEST_P)}"
    digits = 2
    if value is not None and alpha is not None:
        while digits < 17 and (float(f"{value:.{digits}g}") <= alpha) != (value <= alpha):
            digits += 1
    return number(value, digits)


def percent(share: float) -> str:
    """A share that never rounds to none or all unless it is."""
    if 0 < share < 0.005:
        return "<1%"
    if 0.995 <= share < 1 - 1e-9:
        return ">99%"
    return f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def kinds(changes: Sequence[str]) -> str:
    return ", ".join(CHANGES.get(change, change) for change in changes)


def versus(names: Sequence[str]) -> str:
    """The samples of a test in a few words."""
    if len(names) <= 2:
        return " against ".join(names)
    if len(names) == 3:
        return f"{names[0]}, {names[1]} and {names[2]}"
    return f"{names[0]}, {names[1]} and {len(names) - 2:,} others"


def headline(result: Result) -> str:
    """The verdict. A test that does not reject has not shown the samples to be the same."""
    if not result.reject and result.settings.tolerance > 0:
        return "No change beyond the tolerance"
    if result.settings.null_model is not None:
        return "The sample does not fit the model" if result.reject else "No misfit detected"
    return "The samples differ" if result.reject else "No difference detected"


FILTERS: dict[str, Callable[..., str]] = {
    function.__name__: function
    for function in (number, signed, p_value, percent, counted, kinds, versus, headline)
}
