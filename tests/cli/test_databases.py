"""Samples from real SQLite, DuckDB and PostgreSQL databases."""

import json
import sqlite3
import sys
from contextlib import closing

import duckdb
import polars as pl
import pytest
from adbc_driver_postgresql import dbapi

from eot_cli.sources import Reader
from eot_services.limits import Limits
from eot_services.reading import ReadOptions
from eotcore import InputError, to_table
from support.commands import eot
from support.postgres import PASSWORD, Postgres
from support.tables import contents, orders

BEFORE = pl.DataFrame(orders(200, 0))
AFTER = pl.DataFrame(orders(200, 1)).with_columns(pl.col("weight") + 1.5)
ODD_NAME = 'New "orders"; --'
COLUMNS = ", ".join(
    f"{n} {'text' if t == pl.String else 'float8'}" for n, t in BEFORE.schema.items()
)
UUID = "7589d5b0-b4fe-4d82-bc0f-64cc723b85e6"


def script():
    for name, frame in (("before", BEFORE), ('"New ""orders""; --"', AFTER)):
        rows = ", ".join(repr(row).replace("None", "NULL") for row in frame.rows())
        yield f"CREATE TABLE {name} ({COLUMNS}); INSERT INTO {name} VALUES {rows};"


@pytest.fixture(scope="module")
def postgresql():
    with Postgres() as server:
        server.run("".join(script()))
        yield server


@pytest.fixture(scope="module")
def urls(tmp_path_factory, postgresql):
    folder = tmp_path_factory.mktemp("data bases")
    with closing(sqlite3.connect(folder / "shop.db")) as db:
        db.executescript("".join(script()))
        db.executescript(
            """CREATE TABLE loose (n, doc JSON, at);
            INSERT INTO loose VALUES (1, '{"a": 1}', '2024-01-31 10:00:00'), ('many', NULL, NULL)"""
        )
    with duckdb.connect(folder / "shop.duckdb") as db:
        db.execute("".join(script()))
    return {
        "sqlite": f"sqlite:///{folder}/shop.db",
        "duckdb": str(folder / "shop.duckdb"),
        "postgresql": postgresql.url,
    }


@pytest.fixture(params=["sqlite", "duckdb", "postgresql"])
def url(request, urls):
    return urls[request.param]


def load(url, sample):
    with Reader(ReadOptions(), Limits(), url) as reader:
        return contents(reader.load(sample).table)


def test_a_table_and_a_query_give_their_files_result(url, tmp_path, monkeypatch):
    BEFORE.write_parquet(tmp_path / "a.parquet")
    AFTER.write_parquet(tmp_path / "b.parquet")
    flags = ["--seed", 1, "--json", "--names", "a,b"]
    expected = json.loads(eot("compare", *sorted(tmp_path.iterdir()), *flags).out)
    monkeypatch.setenv("EOT_DB", url)
    run = eot("compare", "-- all\nSELECT * FROM before; ", ODD_NAME, *flags)
    found = json.loads(run.out or run.err)
    assert found["reject"]
    assert (found["statistic"], found["summary"]) == (expected["statistic"], expected["summary"])


def test_a_service_gets_an_upload_and_no_password(postgresql, service):
    run = eot("compare", "before", ODD_NAME, "--db", postgresql.url, "--url", service.url)
    assert (run.code, "'weight'" in run.out) == (0, True), run.err
    assert "s3cret" not in run.out + run.err + service.http.get("/v1/tests").text


@pytest.mark.parametrize(
    "sample",
    [
        "DELETE FROM before WHERE true",
        "SELECT 1; DELETE FROM before",
        "WITH gone AS (DELETE FROM before RETURNING *) SELECT * FROM gone",
        "before; DROP TABLE before",
    ],
)
def test_nothing_is_written(url, sample):
    assert eot("compare", sample, "before", "--db", url).code == 2
    assert load(url, "SELECT count(*) AS n FROM before") == {"n": [200]}


def test_a_function_cannot_write_either(postgresql):
    postgresql.run("CREATE SEQUENCE counter")
    run = eot("compare", "SELECT nextval('counter')", "before", "--db", postgresql.url)
    assert (run.code, "read-only" in run.err) == (2, True), run.err


@pytest.mark.parametrize(
    ("sample", "words"),
    [("nowhere", "nowhere: The database says"), ("SELECT * FROM before WHERE false", "no rows")],
)
def test_a_faulty_sample_is_named(url, sample, words):
    run = eot("compare", sample, "before", "--db", url)
    assert (run.code, words in run.err) == (2, True), run.err


@pytest.mark.parametrize("engine", ["duckdb", "postgresql"])
def test_types_arrive_as_what_they_are(urls, engine):
    query = f"""SELECT 1.50::numeric(10, 2) AS price, 12345678901234567891::numeric(25) AS code,
        '{UUID}'::uuid AS id, '{{"size": {{"w": 2}}, "tag": "a"}}'::json AS doc,
        ARRAY[1.5, 2] AS pair, ARRAY['a', 'b'] AS tags, INTERVAL '1 month 2 days 3 seconds' AS wait,
        '2024-01-31 10:00:00+05:30'::timestamptz AS seen, 'infinity'::timestamp AS until,
        DATE '2024-01-31' AS day, true AS paid"""
    assert {name: values[0] for name, values in load(urls[engine], query).items()} == {
        "price": 1.5,
        "code": 12345678901234567891,
        "id": UUID,
        "doc.size.w": 2,
        "doc.tag": "a",
        "pair[0]": 1.5,
        "pair[1]": 2,
        "tags": '["a", "b"]',
        "wait": 32 * 86_400 + 3,
        "seen": "2024-01-31T04:30:00",
        "until": "9999-12-31",
        "day": "2024-01-31",
        "paid": "true",
    }


def test_postgresqls_own_types(postgresql):
    query = (
        "SELECT 1.5::money AS m, '127.0.0.1'::inet AS ip, int4range(1, 3) AS r, 'NaN'::numeric n"
    )
    assert load(postgresql.url, query) == {
        "m": [1.5],
        "ip": ["127.0.0.1/32"],
        "r": ["[1,3)"],
        "n": [None],
    }


def test_the_library_takes_an_adbc_cursor(postgresql):
    with dbapi.connect(postgresql.url) as db, db.cursor() as cursor:
        cursor.execute(f"SELECT 1.50 AS price, '{UUID}'::uuid AS id, '{{\"a\": 2}}'::jsonb AS doc")
        assert contents(to_table(cursor)) == {"price": [1.5], "id": [UUID], "doc.a": [2]}
        cursor.execute("SELECT '127.0.0.1'::inet AS ip")
        with pytest.raises(InputError, match="'ip': the driver gives the type inet as raw bytes"):
            to_table(cursor)


def test_sqlite_columns_may_mix_types(urls):
    expected = {"n": ["1", "many"], "doc.a": [1, None], "at": ["2024-01-31T10:00:00", None]}
    assert load(urls["sqlite"], "loose") == expected


def test_a_password_is_never_printed(postgresql):
    raw = f"postgresql://eot:{PASSWORD}@127.0.0.1:{postgresql.port}/postgres"
    runs = [
        eot("compare", "a", "b", "--db", postgresql.url_with("s3cret wrong")),
        eot("compare", "a", "b", "--db", postgresql.url.replace("%2F", "%zz")),
        eot("compare", "a", "b", "--db", raw),
        eot("compare", "a", "b", "--db", postgresql.url.replace("postgresql", "oracle")),
        eot("compare", postgresql.url, "b"),
        eot("compare", "a", "b", "--database", postgresql.url),
    ]
    assert [run.code for run in runs] == [2] * len(runs)
    assert "authentication failed" in runs[0].err and "%2F" in runs[2].err
    assert not [run.err for run in runs if "s3cret" in run.err]


def test_a_missing_file_is_not_created_and_a_missing_driver_is_named(urls, tmp_path, monkeypatch):
    run = eot("compare", "a", "b", "--db", f"sqlite:///{tmp_path}/typo.db")
    assert "Cannot read the database" in run.err and not list(tmp_path.iterdir())
    monkeypatch.setitem(sys.modules, "duckdb", None)
    monkeypatch.delitem(sys.modules, "eot_cli.sources.databases.duckdb", raising=False)
    assert "eot-service[duckdb]" in eot("compare", "a", "b", "--db", urls["duckdb"]).err
