"""A folder, a glob or an S3 prefix is one table, or a series of windows."""

import gzip
import io
import json
from pathlib import Path

import polars as pl
import pytest

from eot_cli.sources import Reader
from eot_services.limits import Limits
from eot_services.reading import ReadOptions
from eotcore import InputError, to_table
from support.bucket import SECRET, Bucket
from support.commands import eot
from support.tables import contents, orders

FRAME = pl.DataFrame(orders(300, 0)).sort("shop")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def put(files):
    for name, data in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data.encode() if isinstance(data, str) else data)


def saved(frame, extension):
    file = io.BytesIO()
    if extension == "xlsx":
        frame.to_pandas().to_excel(file, index=False)
    else:
        writer = {"csv.gz": "csv", "arrow": "ipc"}.get(extension, extension)
        getattr(frame, f"write_{writer}")(file)
    return gzip.compress(file.getvalue()) if extension == "csv.gz" else file.getvalue()


def partitioned(frame, root, extensions=("parquet",)):
    parts = frame.partition_by("shop", as_dict=True, include_key=False).items()
    files = {f"{root}/_SUCCESS": b"", f"{root}/_temporary/0/part.csv": b"other\n1\n"}
    for ((shop,), part), extension in zip(parts, extensions * 5, strict=False):
        files[f"{root}/shop={shop}/part-0.{extension}"] = saved(part, extension)
        files[f"{root}/shop={shop}/.part-0.{extension}.crc"] = b"\0\1"
    return files


def load(location, **options):
    with Reader(ReadOptions(**options), Limits()) as reader:
        return reader.load(location)


@pytest.mark.parametrize(
    "extensions",
    [("parquet",), ("csv", "csv.gz"), ("ndjson",), ("parquet", "csv", "xlsx", "json", "arrow")],
)
def test_a_partitioned_folder_is_the_table_that_was_written(extensions):
    put(partitioned(FRAME, "t", extensions))
    loaded = load("t")
    assert (contents(loaded.table), loaded.warnings) == (contents(to_table(FRAME)), [])


def test_a_glob_chooses_files_and_a_fixed_partition_is_no_column():
    put(partitioned(FRAME, "t"))
    assert set(contents(load("t/shop=*th/*.parquet").table)["shop"]) == {"north", "south"}
    assert load("t/**/*.parquet").table.rows == load("t/*").table.rows == 300
    assert "shop" not in load("t/shop=web").table.names


def test_types_are_settled_over_all_files():
    put(
        {
            "t/k=a%2Fb/2.csv": "Export\n\nday;code;sum\n01/02/2024;A7;1.234\n02/02/2024;8;5\n",
            "t/k=a%2Fb/10.csv": 'SUM,day,code\n"2,5",13/02/2024,Köln\n'.encode("cp1252"),
            "t/k=__HIVE_DEFAULT_PARTITION__/0.csv": "day;code;sum\n03/02/2024;x;1\n",
            "t/k=c/empty.csv": "day;code;sum\n",
            "t/README.md": "# Notes",
        }
    )
    loaded = load("t")
    assert contents(loaded.table) == {
        "day": ["2024-02-03", "2024-02-01", "2024-02-02", "2024-02-13"],
        "code": ["x", "A7", "8", "Köln"],
        "sum": [1, 1234, 5, 2.5],
        "k": [None, "a/b", "a/b", "a/b"],
    }
    starts = ["t: Passed over 'README.md'", "t: k=a%2Fb/2.csv: Skipped", "t: k=a%2Fb/10.csv: The"]
    assert [w[: len(s)] for w, s in zip(loaded.warnings, starts, strict=True)] == starts


def test_a_column_takes_the_type_that_holds_every_files_values():
    parts = [{"n": [1], "v": [1], "w": [None]}, {"n": [2.5], "v": ["many"], "w": [[1, 2]]}]
    put({f"t/{k}.parquet": saved(pl.DataFrame(part), "parquet") for k, part in enumerate(parts)})
    expected = {"n": [1, 2.5], "v": ["1", "many"], "w[0]": [None, 1], "w[1]": [None, 2]}
    assert contents(load("t").table) == expected


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            {"t/1.csv": "a,b\n1,2\n", "t/2.csv": "a,c\n1,2\n"},
            "t: 2.csv: Against 1.csv, it lacks 'b' and adds 'c'",
        ),
        ({"t/1.csv": "a,b\n1,2\n", "t/2.csv": "a,b\n1,2\n3\n4,5\n"}, "t: 2.csv: Row 2: line 3"),
        ({"t/1.csv": "a\n1\n", "t/2.parquet": b"PAR1\0cut"}, "t: 2.parquet: The file cannot be"),
        ({"t/_SUCCESS": ""}, "t: There is no file of data"),
        ({"t/1.csv": "a\n", "t/2.csv": ""}, "t: No file has rows"),
        ({"t/1.csv": "a\n1\n", "t/_delta_log/0.json": "{}"}, "t: This is a table of Delta Lake"),
    ],
)
def test_a_faulty_folder_is_refused_with_the_file_named(files, words):
    put(files)
    run = eot("compare", "t", "t")
    assert (run.code, words in run.err) == (2, True), run.err


def test_a_folder_gives_its_files_result_here_and_on_a_service(service):
    after = FRAME.with_columns(pl.col("weight") + 1)
    put(partitioned(FRAME, "old") | partitioned(after, "new", ("csv",)))
    put({"old.csv": saved(FRAME, "csv"), "new.csv": saved(after, "csv")})
    runs = [
        eot("compare", *arguments, "--seed", 1, "--json")
        for arguments in (
            ["old.csv", "new.csv"],
            ["old", "new", "--rows", "rows.csv"],
            ["old", "new", "--url", service.url],
        )
    ]
    results = [json.loads(run.out) for run in runs]
    assert len({(r["statistic"], r["summary"]) for r in results}) == 1
    assert results[0]["reject"] and "shop" in Path("rows.csv").read_text().partition("\n")[0]


def test_a_manifest_may_name_folders_and_globs(service):
    put(partitioned(FRAME, "t", ("csv",)) | {"m.csv": "name,first,second\nwest,t,t/shop=w*\n"})
    run = eot("batch", "m.csv", "--url", service.url, "-o", "-")
    assert (run.code, "'shop'" in run.out) == (0, True), run.err


def test_an_s3_prefix_is_a_folder():
    with Bucket() as bucket:
        files = partitioned(FRAME, "a%20b/t") | {
            "a%20b/t2/other.csv": b"x\n1\n2\n",
            "u/k=1%253A2/0.csv": b"x\n1\n",
        }
        bucket.put(files)
        whole = load(bucket.url_of(f"{bucket.name}/a b/t"))
        assert contents(whole.table) == contents(to_table(FRAME))
        some = load(bucket.url_of(f"{bucket.name}/a b/t/shop=w*"))
        assert set(contents(some.table)["shop"]) == {"web", "west"}
        assert load(bucket.url_of(f"{bucket.name}/a b/t2/other.csv")).table.rows == 2
        assert contents(load(bucket.url_of(f"{bucket.name}/u")).table) == {"x": [1], "k": ["1:2"]}
        absent = [bucket.url_of(f"{bucket.name}/none"), bucket.url_of("no-bucket/t")]
        errors = [eot("compare", url, url).err for url in absent]
    assert f"s3://{bucket.name}/none: There is no file" in errors[0]
    assert "s3://no-bucket/t: The bucket cannot be read (NoSuchBucket)" in errors[1]
    assert SECRET[-6:] not in "".join(errors)


def test_an_s3_prefix_is_replayed_as_its_folder_is():
    days = {day: pl.DataFrame(orders(100, day)) for day in range(1, 13)}
    days[12] = days[11]
    files = {f"t/dt=2024-01-{day:02}/0.csv": saved(rows, "csv") for day, rows in days.items()}
    put(files)
    with Bucket() as bucket:
        bucket.put(files)
        here, there = (
            eot("monitor", location, "--feed", "--reference-windows", 10)
            for location in ("t", bucket.url_of(f"{bucket.name}/t"))
        )
    assert (there.code, there.out) == (here.code, here.out)
    assert "ALARM" in there.out


def windows(names, **options):
    put({f"t/{name}": "a\n1\n2\n" for name in names})
    found = Reader(ReadOptions(**options), Limits()).partitions("t")
    return [(p.label, p.time and f"{p.time:%Y-%m-%d %H}", len(p.members)) for p in found]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (
            ["b_20240131.csv", "a_2024-02-01T09.csv"],
            [("b_20240131.csv", "2024-01-31 00", 1), ("a_2024-02-01T09.csv", "2024-02-01 09", 1)],
        ),
        (
            ["eu=1/dt=2024-01-31/0.csv", "eu=0/dt=2024-01-31/0.csv"],
            [("dt=2024-01-31", "2024-01-31 00", 2)],
        ),
        (
            ["year=2024/month=1/day=5/hour=7/0.csv"],
            [("year=2024/month=1/day=5/hour=7", "2024-01-05 07", 1)],
        ),
        (["2024/01/31/0.csv", "2024/01/31/1.csv"], [("2024/01/31", "2024-01-31 00", 2)]),
        (["2024/01/31.csv"], [("2024/01/31.csv", "2024-01-31 00", 1)]),
        (
            ["01-02-2021.csv", "12-31-2020.csv"],
            [("12-31-2020.csv", "2020-12-31 00", 1), ("01-02-2021.csv", "2021-01-02 00", 1)],
        ),
        (["part-10.csv", "part-9.csv"], [("part-9.csv", None, 1), ("part-10.csv", None, 1)]),
        (["run=b/0.csv", "run=b/1.csv"], [("run=b", None, 2)]),
    ],
)
def test_windows_are_dated_by_their_names(names, expected):
    assert windows(names) == expected


def test_a_name_that_could_be_two_dates_asks_for_the_order():
    with pytest.raises(InputError, match="--date-order"):
        windows(["01-02-2021.csv"])
    assert windows(["01-02-2021.csv"], date_order="dmy")[0][1] == "2021-02-01 00"
