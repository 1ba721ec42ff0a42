"""DuckDB, through its own driver."""

from collections.abc import Iterator

import duckdb
import polars as pl
import pyarrow as pa

from eot_cli.sources.databases.answers import BATCH_ROWS, Answer, refusal
from eot_cli.sources.databases.sql import quoted
from eotcore import InputError

_AS_TEXT = ("BIT", "BIGNUM", "VARINT")  # Arrow has no type for these.


def frames(path: str, select: str, answer: Answer) -> Iterator[pl.DataFrame]:
    try:
        settings = {"autoinstall_known_extensions": "false"}
        with duckdb.connect(path, read_only=True, config=dict(settings)) as db:
            # A read-only connection would still let COPY write a file.
            kinds = [statement.type for statement in db.extract_statements(select)]
            if kinds != [duckdb.StatementType.SELECT]:
                raise InputError("A sample is one SELECT. The database is only read.")
            rows = db.sql(select)
            types = list(map(str, rows.types))
            named = zip(rows.columns, types, strict=True)
            answer.describe(rows.columns, [name for name, kind in named if kind == "JSON"])
            columns = (
                f"{quoted(name)}::VARCHAR" if kind in _AS_TEXT else quoted(name)
                for name, kind in zip(rows.columns, types, strict=True)
            )
            for batch in rows.project(", ".join(columns)).to_arrow_reader(BATCH_ROWS):
                yield answer.from_arrow(batch)
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        raise refusal(str(error)) from None
