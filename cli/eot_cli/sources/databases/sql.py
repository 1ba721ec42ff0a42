"""A sample's name or query as one SELECT statement."""

import re

from eotcore import InputError

_QUERY = re.compile(
    r"(?:\s|\(|--[^\n]*\n|/\*.*?\*/)*+(?:select|with|values|table|from)[\s(*]", re.I | re.S
)
_OTHER_STATEMENT = re.compile(
    r"\s*(?:insert\s+into|update\s.+\sset|delete\s+from|(?:create|drop|alter|truncate)\s+"
    r"(?:table|view|schema|index|or)|copy\s.+\s(?:to|from))\s",
    re.I | re.S,
)
_NAME_PART = re.compile(r'"((?:[^"]|"")+)"|([^.]+)')


def is_query(text: str) -> bool:
    return _QUERY.match(text) is not None


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def select_of(sample: str) -> str:
    """The query itself, or one for the whole table, such as `orders` or `shop."Orders 2.0"`."""
    if is_query(sample):
        return sample.rstrip("; \t\r\n")
    if _OTHER_STATEMENT.match(sample):
        raise InputError("A sample is a table's name or a SELECT. The database is only read.")
    parts = (bare or inner.replace('""', '"') for inner, bare in _NAME_PART.findall(sample))
    return "SELECT * FROM " + ".".join(map(quoted, parts))


def subquery(select: str) -> str:
    """Only a SELECT can stand in parentheses. It may end in a comment, so it gets its own lines."""
    return f"(\n{select}\n)"
