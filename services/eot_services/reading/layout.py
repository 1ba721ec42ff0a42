"""Where the table starts in a grid of cells, and whether it has a header."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from eot_services.reading.numbers import looks_like_number
from eot_services.reading.options import Context
from eotcore.tables import MISSING_AMONG_VALUES, fault, is_timestamp, level_numbers
from eotcore.wording import count, quote

Row = list[str]
Kind = Literal["empty", "number", "time", "truth", "word"]

HEAD_ROWS = 120
_JUDGED_COLUMNS = 60
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|[-%‰°$€£]|°.|deg ?[cf]?|[kmµμnc]?(?:g|m|s|l|pa|hz|v|w|wh|j|mol)[²³23]?"
    r"|\w{1,4}/\w{1,4}[²³]?|eur|usd|gbp|chf|pcs|min|sec|h|lbs?|oz|ft|in|ppm|ppb|bar|rpm|units?"
    r"|days|years|count|text|date",
    re.I,
)
_DIGITS = re.compile(r"\d+")
_LETTERS = re.compile(r"[^\W\d_]+")
_CLOCK = re.compile(r"\b\d?\d:\d\d\b")


@dataclass(frozen=True)
class Layout:
    names: Row | None  # None without a header
    start: int  # the index of the first data row


def kind(cell: str) -> Kind:
    lower = cell.lower()
    if lower in MISSING_AMONG_VALUES:
        return "empty"
    if lower in ("true", "false"):
        return "truth"
    if is_timestamp(cell):
        return "time"
    return "number" if looks_like_number(cell) else "word"


def find_layout(head: list[Row], context: Context) -> Layout:
    """Judge the first rows after any skipped ones. Their cells are trimmed; blank rows count."""
    options = context.options
    filled = [index for index, row in enumerate(head) if any(row)]
    if not filled:
        raise fault("empty_file", "the file has no rows. Check that the export finished.")
    kinds = _column_kinds([head[index] for index in filled])
    if options.skip_rows is not None:
        top = filled[0]
    else:
        top = _table_top(head, filled, kinds, header=options.header)
    below = [index for index in filled if index > top]
    header = options.header
    if header is None:
        header = _is_header(head[top], [head[index] for index in below], kinds)
        if not header:
            context.warn(
                "no_header",
                "The first row looks like data, so the columns are named x1, x2 and so on. "
                "If it holds their names, set `header` to true.",
            )
    context.understood.update(header=header, skip_rows=(options.skip_rows or 0) + top)
    if top > filled[0]:
        context.warn(
            "rows_skipped",
            f"Skipped {count(top, 'line')} above the table, starting "
            f"{quote(_joined(head[filled[0]]))}. If that is wrong, set `skip_rows`.",
        )
    if not header:
        return Layout(None, top)
    if below[:1] == [top + 1] and (_is_units(head[top + 1], kinds) or _is_rule(head[top + 1 :])):
        context.warn("units_row", f"Skipped {quote(_joined(head[top + 1]))} below the header.")
        return Layout(head[top], top + 2)
    return Layout(head[top], top + 1)


def _joined(row: Row) -> str:
    return " ".join(filter(None, row))


def _column_kinds(rows: list[Row]) -> dict[int, Kind]:
    """What each column holds in the later rows, which are past any title."""
    later = rows[len(rows) // 2 :]
    kinds: dict[int, Kind] = {}
    for column in range(max(map(len, later))):
        found = Counter(kind(row[column]) for row in later if column < len(row) and row[column])
        del found["empty"]
        if found:
            kinds[column] = max(found, key=lambda one: (found[one], one != "word"))
        if len(kinds) == _JUDGED_COLUMNS:
            break
    return kinds


def _misfits(row: Row, kinds: dict[int, Kind]) -> tuple[int, int]:
    """In the columns that hold values: the row's cells of another kind, and of the same."""
    own = [(kind(row[i]), usual) for i, usual in kinds.items() if usual != "word" and i < len(row)]
    same = sum(found == usual for found, usual in own)
    return sum(found != "empty" for found, _ in own) - same, same


def _is_units(row: Row, kinds: dict[int, Kind]) -> bool:
    other, same = _misfits(row, kinds)
    cells = [cell for cell in row if cell]
    units = sum(_UNIT.fullmatch(cell) is not None for cell in cells)
    return other > 0 and not same and 2 * units >= len(cells)


def _is_rule(rows: list[Row]) -> bool:
    """Whether the first row is dashes, for a ruled line or "no unit", that no later row has."""
    marks = set(rows[0]) - {""}
    return all(re.fullmatch(r":?-+:?", mark) for mark in marks) and not any(
        map(marks.intersection, rows[1:])
    )


def _table_top(
    head: list[Row], filled: list[int], kinds: dict[int, Kind], *, header: bool | None
) -> int:
    """The index of the header, or of the first data row if there is none."""
    breadth = {index: len(set(head[index]) - {""}) for index in filled}
    wide = [index for index in filled if 2 * sum(map(bool, head[index])) > len(kinds)] or filled
    if set(kinds.values()) <= {"word"}:
        reaching = (index for index in wide if any(head[index][max(kinds, default=0) :]))
        return next(reaching, wide[0])

    def is_data(index: int) -> bool:
        other, same = _misfits(head[index], kinds)
        return same > other

    start = _after_details(head, filled, kinds) if header is not False else 0
    first = next((index for index in wide if index >= start and is_data(index)), filled[-1] + 1)
    above = [index for index in wide if index < first and _misfits(head[index], kinds)[0]]
    if not above or header is False:
        # Sparse rows of data may come before the first full one.
        data = (i for i in filled if i < first and is_data(i) and not _is_label(head[i], kinds))
        gaps = (i for i in filled if i < first and all(kind(c) == "empty" for c in head[i]))
        return min(next(data, first), next(gaps, first), filled[-1])
    if (
        above[-1] - 1 in above
        and _is_units(head[above[-1]], kinds)
        and not _is_caption(head[above[-2]])
    ):
        above.pop()
    # A row that has some values in their places is data with a stray word, unless it is alone.
    above = [index for index in above if not _misfits(head[index], kinds)[1]] or above[:1]
    data_rows = [head[index] for index in filled if is_data(index)]
    above = above[:1] + [i for i in above[1:] if not _is_dirty_data(head[i], data_rows, kinds)]
    most = max(breadth[index] for index in above)
    best = [index for index in above if breadth[index] == most]
    if len(best) > 1 and best[-2] == best[-1] - 1 and not _is_caption(head[best[-2]]):
        raise fault(
            "ambiguous_header",
            f"line {best[-2] + 1} ({quote(_joined(head[best[-2]]))}) or line {best[-1] + 1} "
            f"({quote(_joined(head[best[-1]]))}) could be the header. "
            "Set `skip_rows` to the number of lines above it.",
            option="skip_rows",
        )
    return best[-1]


def _is_dirty_data(row: Row, data: list[Row], kinds: dict[int, Kind]) -> bool:
    """Whether a row without a readable value is data all the same, and no second header."""

    def is_cell_of_data(place: int) -> bool:
        cell = row[place]
        below = {later[place] for later in data if place < len(later)}
        coded = _DIGITS.search(cell) and _pattern(cell) in map(_pattern, below)
        return bool(cell in below or coded or _holds_value(cell))

    places = [place for place in kinds if place < len(row) and row[place]]
    telling = sum(map(is_cell_of_data, places))
    words = sum(kinds[place] == "word" for place in places)
    return _recurs(row, data) or 2 * telling >= max(1, words or len(places))


def _pattern(cell: str) -> str:
    return _DIGITS.sub("9", _LETTERS.sub("a", cell))


def _holds_value(cell: str) -> bool:
    """Whether this is a time or a quantity with words around it, such as "16 oz."."""
    amount, _, unit = cell.partition(" ")
    measured = looks_like_number(amount) and _UNIT.fullmatch(unit.removesuffix("."))
    return bool(measured or _CLOCK.search(cell))


def _after_details(head: list[Row], filled: list[int], kinds: dict[int, Kind]) -> int:
    """The index of a header below lines such as "Year, 2024", which could pass for data; else 0."""
    for place, index in enumerate(filled[:30]):
        other, same = _misfits(head[index], kinds)
        size = sum(map(bool, head[index]))
        if other and not same and 2 * size > len(kinds) and len(kinds) > 1:
            above = [head[i] for i in filled[:place]]
            lesser = all(sum(map(bool, row)) < size or _is_caption(row) for row in above)
            return index if lesser or index - 1 not in filled else 0
    return 0


def _is_label(row: Row, kinds: dict[int, Kind]) -> bool:
    """Whether this reads as "Rows:, 24" above the table."""
    return kind(row[0]) == "word" and (kinds.get(0) != "word" or _is_caption(row))


def _is_caption(row: Row) -> bool:
    first = next(filter(None, row))
    return first.endswith(":") or ": " in first or first[0] == "#" or len(first.split()) > 2


def _is_header(row: Row, below: list[Row], kinds: dict[int, Kind]) -> bool:
    if not below:
        return all(kind(cell) in ("word", "empty") for cell in row)
    other, same = _misfits(row, kinds)
    if other:
        return True
    if same:
        return _numbers_are_names(row, below, kinds)
    return not _recurs(row, below)


def _recurs(row: Row, below: list[Row]) -> bool:
    """Whether half the row's words come again in their columns, as levels do."""
    words = [i for i, cell in enumerate(row[:_JUDGED_COLUMNS]) if kind(cell) == "word"]
    return 2 * sum(any(later[i : i + 1] == [row[i]] for later in below) for i in words) >= len(
        words
    )


def _numbers_are_names(row: Row, below: list[Row], kinds: dict[int, Kind]) -> bool:
    """Whether a first row of numbers is pandas' 0, 1, 2 …, or years, or a rising scale."""
    indexed = not row[0] and all(later[0] for later in below)
    places = [i for i, usual in kinds.items() if usual == "number" and i >= indexed]

    def numbers(cells: Row) -> list[float]:
        found: list[float] = level_numbers([cells[i] for i in places if i < len(cells)]).tolist()
        return found

    def rises(values: list[float]) -> bool:
        return all(a < b for a, b in pairwise(values))

    first, rest = numbers(row), [numbers(later) for later in below]
    values = [value for later in rest for value in later if value == value]
    if not first or not values or not rises(first):
        return False
    whole = all(row[i].isdecimal() for i in places if i < len(row))
    apart = max(values) < first[0] or min(values) > first[-1]
    if whole and first == list(range(len(first))):
        fractions = sum(not value.is_integer() for value in values) > len(values) / 2
        if indexed or (fractions and (len(first) > 1 or apart)):
            return True
        return len(first) > 3 and not any(map(rises, rest))
    if whole and len(first) > 1 and first[0] >= 1900 and first[-1] <= 2100:
        return not any(1900 <= later[0] <= later[-1] <= 2100 for later in rest if later)
    return len(first) >= 8 and not any(map(rises, rest))
