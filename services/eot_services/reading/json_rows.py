"""JSON and JSON Lines."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from eot_services.reading.options import Context, ReadLimits
from eot_services.reading.sizing import check_json
from eotcore.tables import Table, fault, to_table
from eotcore.wording import listing, quote

_COMMENTS = re.compile(rb"(?:\s*+//[^\n]*+\n)*+")
_START = re.compile(
    rb"""\s*(?:\{\s*["'}]|\[\s*(?:[\[{"\]]|[-\d][\d.eE+-]*\s*[,\]]|null|true|false|NaN))"""
)
_OBJECT_LINES = re.compile(rb"\s*\{[^\n]*\}[ \t]*\n\s*\{")
_BETWEEN = re.compile(r"[\s,\x1e]*")


def looks_like_json(data: bytes) -> bool:
    return _START.match(data, _after_comments(data)) is not None


def has_object_lines(head: bytes) -> bool:
    """Whether a text starts with one JSON object on each line."""
    return _OBJECT_LINES.match(head) is not None


def _after_comments(data: bytes) -> int:
    found = _COMMENTS.match(data)
    return found.end() if found else 0


def rows_to_table(
    rows: Any,
    limits: ReadLimits,
    *,
    columns: Sequence[str] | None = None,
    sample: str | None = None,
) -> Table:
    """:func:`eotcore.to_table` within the limits, which are checked before columns are filled."""
    return to_table(rows, columns=columns, sample=sample, check_shape=limits.check_shape)


def read_json(data: bytes, context: Context) -> tuple[Table, bool]:
    """The table, and whether the file had a row per line."""
    start = _after_comments(data)
    data = b"\n" * data.count(b"\n", 0, start) + data[start:]
    check_json(data, context.limits)
    documents = parse_documents(data.decode(), context.limits)
    by_line = len(documents) != 1 or context.options.format == "jsonl"
    rows, names = (documents, None) if by_line else _unwrap(documents[0], context)
    if names is None and _starts_with_names(rows, context.options.header):
        rows, names = rows[1:], rows[0]
        context.understood["header"] = True
    table = rows_to_table(rows, context.limits)
    if names is not None and table.rows and not table.named:
        if len(names) != len(table.columns):
            problem = f"it names {len(names)} columns, and its rows have {len(table.columns)}."
            raise fault("column_mismatch", f"the JSON is inconsistent: {problem} Make them agree.")
        table = table.renamed([str(name).strip() for name in names])
    return table, by_line


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        name = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise fault("duplicate_column", "an object has this key twice. Rename one.", column=name)
    return result


def parse_documents(text: str, limits: ReadLimits, lines_above: int = 0) -> list[Any]:
    """The JSON values that follow one another in a text."""
    decoder = json.JSONDecoder(object_pairs_hook=_object, strict=False)
    documents: list[Any] = []
    position = 0
    while (gap := _BETWEEN.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            near = quote(text[max(0, error.pos - 20) : error.pos + 20])
            raise fault(
                "invalid_json",
                f"the JSON breaks at line {lines_above + error.lineno}, character {error.colno}, "
                f"near {near}: {error.msg}. Correct it (JSON has double quotes, no comments and no "
                "comma after the last item), or set `format` if the file is not JSON.",
            ) from None
        except ValueError as error:
            if type(error) is not ValueError:
                raise
            problem = "the JSON has a number of thousands of digits. Correct it."
            raise fault("invalid_json", problem) from None
        documents.append(document)
        if len(documents) > limits.max_rows:
            raise limits.exceeded("max_rows", "rows")
    return documents


def _unwrap(document: Any, context: Context) -> tuple[Any, list[Any] | None]:
    """The rows or columns in a document, and the names that it gives beside them."""
    if not isinstance(document, dict):
        return (document if isinstance(document, list) else [document]), None
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    for key in ("data", "rows", "values"):
        if "columns" in lists and lists.get(key) and isinstance(lists[key][0], list):
            return lists[key], [
                c.get("name") if isinstance(c, dict) else c for c in lists["columns"]
            ]
    tables = [key for key, value in lists.items() if value and isinstance(value[0], dict | list)]
    only_lists = len(lists) == len(document)
    if len(tables) > 1 and all(isinstance(lists[key][0], dict) for key in tables):
        problem = f"the JSON holds several tables: {listing(tables)}. Send each by itself."
        raise fault("unsupported_format", problem)
    if only_lists and len(tables) < len(lists) and len(set(map(len, lists.values()))) == 1:
        return document, None
    if len(tables) == 1 or (len(lists) == 1 and not only_lists):
        key = (tables or list(lists))[0]
        context.understood["key"] = key
        if len(document) > 1:
            context.warn("json_key", f"Read the rows under {quote(key)}, and no other key.")
        return lists[key], None
    inner = list(document.values())
    if len(inner) == 1 and isinstance(inner[0], dict) and not _numbered(inner[0]):
        return _unwrap(inner[0], context)
    if inner and all(isinstance(value, dict) for value in inner):
        # Keyed by row and then column, or the reverse: rows are the numbered or the more numerous.
        by_row = (_numbered(document), len(document)) > (_numbered(inner[0]), len(inner[0]))
        return (inner if by_row else document), None
    return (document if only_lists else [document]), None


def _numbered(mapping: dict[str, Any]) -> bool:
    return all(key.isdecimal() for key in mapping)


def _starts_with_names(rows: Any, header: bool | None) -> bool:
    """Whether the first of these array rows is text above numbers."""
    if not isinstance(rows, list) or len(rows) < 2 or not all(type(r) is list for r in rows[:2]):
        return False
    if header is not None:
        return header
    words = to_table([rows[0]]).columns if all(type(cell) is str for cell in rows[0]) else ()
    pairs = zip(words, rows[1], strict=False)
    return any(word.type == "text" and type(cell) in (int, float) for word, cell in pairs)
