"""PostgreSQL, through ADBC, which streams an answer as Arrow."""

import os
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import polars as pl
import pyarrow as pa
from adbc_driver_postgresql import dbapi

from eot_cli.sources.databases.answers import Answer, refusal
from eot_cli.sources.databases.sql import subquery
from eotcore import InputError
from eotcore.arrow import is_json, is_numeric_text

_PASSWORD = re.compile(r"^[^/]*//[^:/@]*:([^/]*)@|[?&](?:ssl)?password=([^&]*)")
_CONNECT_SECONDS = "15"
_SESSION = (
    "SET default_transaction_read_only = on",
    "SET synchronize_seqscans = off",  # Else a scan may start anywhere, and a seed's result vary.
)


def frames(url: str, select: str, answer: Answer) -> Iterator[pl.DataFrame]:
    _check_url(url)
    os.environ.setdefault("PGCONNECT_TIMEOUT", _CONNECT_SECONDS)
    try:
        with dbapi.connect(url, autocommit=True) as db, db.cursor() as cursor:
            for statement in _SESSION:
                cursor.execute(statement)
            cursor.execute(f"SELECT * FROM {subquery(select)} AS sample LIMIT 0")
            schema = cursor.fetch_arrow_table().schema
            answer.describe(schema.names, [field.name for field in schema if is_json(field.type)])
            aliases = [f"c{place}" for place in range(len(schema))]
            columns = ", ".join(
                f"{_readable(alias, field)} AS {alias}"
                for alias, field in zip(aliases, schema, strict=True)
            )
            cursor.execute(
                f"SELECT {columns} FROM {subquery(select)} AS sample({', '.join(aliases)})"
            )
            for batch in cursor.fetch_record_batch():
                yield answer.from_arrow(batch)
    except (dbapi.Error, pa.ArrowException, OSError) as error:
        raise refusal(_without_password(str(error), url)) from None


def _check_url(url: str) -> None:
    """The driver would take the rest of such a password for a host, and quote it in its error."""
    address = url.partition("://")[2]
    login, _, rest = address.partition("/")
    cut_short = "@" not in login and re.search(r"^[^=]*@", rest)
    if login.count("@") > 1 or cut_short:
        raise InputError(
            "The password in the database's URL has a / or an @. Write them as %2F and %40, or "
            "leave the password out and set PGPASSWORD."
        )


def _without_password(message: str, url: str) -> str:
    for password in (found[1] or found[2] for found in _PASSWORD.finditer(url)):
        for form in {password, unquote(password)} if password else ():
            message = message.replace(form, "***")
    return re.sub(r"^\w+: (\[libpq\] )?", "", message)


def _readable(column: str, field: Any) -> str:
    """The column in a type that the driver gives as what it is."""
    kind = field.type
    listed = pa.types.is_list(kind)
    item = kind.value_type if listed else kind
    if (field.metadata or {}).get(b"POSTGRESQL:type") in (b"money", b"_money"):  # It gives cents.
        return f"{column}::numeric{'[]' * listed}"
    if hasattr(item, "type_name") and not is_numeric_text(item):  # It gives the raw bytes.
        return f"{column}::text{'[]' * listed}"
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):  # Infinity would overflow.
        zone = " UTC" if getattr(kind, "tz", None) else ""
        ends = f"WHEN 'infinity' THEN '9999-12-31{zone}' WHEN '-infinity' THEN '0001-01-01{zone}'"
        return f"CASE {column} {ends} ELSE {column} END"
    return column
