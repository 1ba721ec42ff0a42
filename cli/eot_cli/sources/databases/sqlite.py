"""SQLite, through Python's own driver, which lets a column hold values of several types."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import polars as pl

from eot_cli.sources.databases.answers import BATCH_ROWS, Answer, refusal
from eot_cli.sources.databases.sql import subquery


def frames(path: str, select: str, answer: Answer) -> Iterator[pl.DataFrame]:
    try:
        with closing(sqlite3.connect(f"{Path(path).resolve().as_uri()}?mode=ro", uri=True)) as db:
            db.text_factory = lambda data: data.decode(errors="backslashreplace")
            # A view tells the declared types of a query's columns. It is not in the file.
            db.execute(f"CREATE TEMP VIEW eot_sample AS SELECT * FROM {subquery(select)}")
            db.execute("PRAGMA query_only = ON")
            types = dict(db.execute("SELECT name, type FROM pragma_table_info('eot_sample')"))
            answer.describe(list(types), [name for name in types if types[name].upper() == "JSON"])
            cursor = db.execute("SELECT * FROM eot_sample")
            while rows := cursor.fetchmany(BATCH_ROWS):
                yield answer.from_rows(rows)
    except sqlite3.Error as error:
        raise refusal(str(error)) from None
