"""The batches of a database's answer as polars frames."""

import json
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import polars as pl

from eot_services.reading.isolated import frame_of
from eot_services.reading.records import Flattener
from eotcore import InputError
from eotcore.arrow import is_numeric_text
from eotcore.tables import fault, has_long

BATCH_ROWS = 2**16


class Answer:
    """A JSON column's objects become columns such as "size.width", as those of a JSON file do."""

    def __init__(self) -> None:
        self._flatteners: dict[str, Flattener] = {}
        self._json: Collection[str] = ()

    def describe(self, names: Sequence[str], holding_json: Collection[str]) -> None:
        if twice := [name for name, times in Counter(names).items() if times > 1]:
            problem = "the query gives two columns this name. Rename one with AS."
            raise fault("duplicate_column", problem, column=twice[0])
        self._flatteners = {name: Flattener() for name in names}
        self._json = holding_json

    @property
    def names(self) -> list[str]:
        """The columns of all the frames so far."""
        return [one for name, own in self._flatteners.items() for one in own.names or [name]]

    def from_rows(self, rows: Sequence[Sequence[Any]]) -> pl.DataFrame:
        columns = zip(self._flatteners, zip(*rows, strict=True), strict=True)
        return _frame([one for name, values in columns for one in self._flattened(name, values)])

    def from_arrow(self, batch: Any) -> pl.DataFrame:
        columns = []
        for name, field, series in zip(
            self._flatteners, batch.schema, frame_of([batch]), strict=True
        ):
            if name in self._json:
                columns += self._flattened(name, series.to_list())
            else:
                columns.append((name, _numbers(series) if is_numeric_text(field.type) else series))
        return _frame(columns)

    def _flattened(self, name: str, values: Sequence[Any]) -> list[tuple[str, pl.Series]]:
        if name in self._json:
            values = list(map(_parsed, values))
        return list(self._flatteners[name].columns(name, values))


def refusal(message: str) -> InputError:
    """What the database said, without the lines in which it quotes the statement."""
    words = message.partition("\nLINE ")[0].partition("\nQuery was")[0]
    return InputError(f"The database says: {' '.join(words.split())}", code="unreadable_file")


def _frame(columns: list[tuple[str, pl.Series]]) -> pl.DataFrame:
    if twice := [name for name, times in Counter(n for n, _ in columns).items() if times > 1]:
        problem = "a key of a JSON column makes this name again. Rename one with AS."
        raise fault("duplicate_column", problem, column=twice[0])
    return pl.DataFrame(dict(columns))


def _parsed(value: Any) -> Any:
    """SQLite lets any value into a JSON column."""
    try:
        return json.loads(value)
    except (TypeError, ValueError, RecursionError):
        return value


def _numbers(text: pl.Series) -> pl.Series:
    """Floats, unless some have so many digits that they may be codes."""
    numbers = text.cast(pl.Float64)
    return text if has_long(numbers.filter(numbers.is_finite()).to_numpy()) else numbers
