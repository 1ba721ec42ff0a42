"""Numbers, counts and lists as a person reads them. Numbers are ASCII, so they suit any pipe."""

import math
from collections.abc import Sequence

_SMALLEST_P = 1e-15  # No approximation of a tail is worth quoting beyond this.


def number(value: float, digits: int = 3) -> str:
    """``digits`` significant digits, without an exponent between 0.0001 and a billion.

    >>> number(1234567.8), number(-0.012345), number(2.5e-7), number(100)
    ('1,234,568', '-0.0123', '2.5e-7', '100')
    """
    size = abs(value)
    if size == 0:
        return "0"
    if 1e-4 <= size < 1e9:
        text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(size)))}f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    return f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def cell(value: float, digits: int = 3) -> str:
    """A column's value, rounded as :func:`number` does. Four digits may be a year: no comma.

    >>> cell(2006), cell(-1234.56, 5), cell(25000)
    ('2006', '-1234.6', '25,000')
    """
    text = number(value, digits)
    return text.replace(",", "") if abs(value) < 10_000 else text


def signed(value: float) -> str:
    """A difference.

    >>> signed(0.5), signed(0), signed(-1200)
    ('+0.5', '0', '-1,200')
    """
    return ("+" if value > 0 else "") + number(value)


def p_value(value: float, alpha: float | None = None) -> str:
    """Two digits, or as many as it takes to stay on the right side of ``alpha``.

    >>> p_value(0.0312, 0.05), p_value(0.0504, 0.05), p_value(1e-190)
    ('0.031', '0.0504', '<1e-15')
    """
    if value < _SMALLEST_P:
        return f"<{number(_SMALLEST_P)}"
    digits = 2
    if alpha is not None:
        while digits < 17 and (float(f"{value:.{digits}g}") <= alpha) != (value <= alpha):
            digits += 1
    return number(value, digits)


def p_clause(value: float, alpha: float | None = None) -> str:
    """A p-value for a sentence.

    >>> p_clause(0.0312), p_clause(0)
    ('p = 0.031', 'p < 1e-15')
    """
    return f"p = {p_value(value, alpha)}".replace("= <", "< ")


def percent(share: float, decimals: int = 0) -> str:
    """A share that never rounds to none or all unless it is.

    >>> percent(0.001), percent(0.256), percent(0.999), percent(0.0123, 1)
    ('<1%', '26%', '>99%', '1.2%')
    """
    step = 10.0**-decimals
    if 0 < 100 * share < step / 2:
        return f"<{step:g}%"
    if 100 - step / 2 <= 100 * share < 100 - 1e-7:
        return f">{100 - step:g}%"
    return f"{share:.{decimals}%}"


def exact(value: float) -> str:
    """A value as its cell would hold it.

    >>> exact(129.0), exact(0.1 + 0.2), exact(-1234567.25), exact(2013.0)
    ('129', '0.3', '-1,234,567.25', '2013')
    """
    return f"{value:{',' if abs(value) >= 10_000 else ''}.15g}"


def numbers(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with enough digits to show how far apart they are.

    >>> numbers(17, 33.04), numbers(40.71958, 40.72101)
    (('17', '33'), ('40.7196', '40.721'))
    """
    size, gap = max(abs(first), abs(second)), abs(second / 2 - first / 2)
    digits = min(15, max(3, math.ceil(math.log10(size / gap) + 0.7))) if gap else 3
    return cell(first, digits), cell(second, digits)


def percents(*shares: float) -> list[str]:
    """Shares to two digits, or to as many as tell them apart.

    >>> percents(0.084, 0.006, 0.11, 0, 1), percents(0.502, 0.499), percents(0.9996)
    (['8.4%', '0.6%', '11%', '0%', '100%'], ['50.2%', '49.9%'], ['99.96%'])
    """
    for digits in range(2, 9):
        texts = [f"{number(100 * share, digits)}%" for share in shares]
        if len({*texts, "100%"}) == len({*shares, 1}):
            break
    return texts


def count(how_many: int, noun: str) -> str:
    """A number of things whose plural ends in s.

    >>> count(1, "row"), count(1200, "more column")
    ('1 row', '1,200 more columns')
    """
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def joined(items: Sequence[str]) -> str:
    """A list in a sentence.

    >>> joined(["a"]), joined(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def first_of(items: Sequence[str], limit: int) -> str:
    """The start of a list that may be long.

    >>> first_of(["a", "b"], 2), first_of(["a", "b", "c", "d"], 2)
    ('a, b', 'a, b and 2 more')
    """
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def quote(text: str, limit: int = 60) -> str:
    """The caller's text, cut short and with control characters escaped."""
    return repr(text if len(text) <= limit else text[: limit - 1] + "…")


def listing(names: Sequence[str], limit: int = 12) -> str:
    """Quoted names, the first ``limit`` of them."""
    return first_of([quote(name) for name in names], limit)
