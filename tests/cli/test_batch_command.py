import csv
import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

import eotcore
from eot_cli.batch.manifest import read_manifest
from eot_cli.output import spreadsheet
from support.commands import eot, normal_rows
from support.relay import Relay

MANIFEST = (
    "name,first,second\nsame,old.csv,same.csv\nmoved,old.csv,new.csv\nback,new.csv,copy.csv\n"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    normal_rows(1).write_csv("old.csv")
    normal_rows(1).write_csv("copy.csv")
    normal_rows(2).write_csv("same.csv")
    normal_rows(3, shift=1.5).write_csv("new.csv")
    Path("tests.csv").write_text(MANIFEST)


@pytest.fixture
def relay(service, monkeypatch):
    with Relay(service.url) as relay:
        monkeypatch.setenv("EOT_URL", relay.url)
        yield relay


def results(path="tests.results.csv"):
    return list(csv.DictReader(io.StringIO(Path(path).read_text())))


def listed(service, kind):
    return [one["id"] for one in service.http.get(f"/v1/{kind}?limit=1000").json()["items"]]


def test_each_file_goes_once_and_p_values_are_adjusted(relay, service):
    datasets = listed(service, "datasets")
    run = eot("batch", "tests.csv", "--seed", 1, "--fail-on-drift")
    rows = results()
    assert run.code == 1
    assert "Change detected in 2 of 3 tests (Holm" in run.out
    assert [(r["name"], r["reject"]) for r in rows] == [
        ("same", "false"),
        ("moved", "true"),
        ("back", "true"),
    ]
    raw = [float(row["p_value"]) for row in rows]
    assert raw[0] == eotcore.compare(normal_rows(1), normal_rows(2), seed=1).p_value
    assert [float(row["adjusted_p_value"]) for row in rows] == eotcore.adjust(raw, "holm")
    assert len(relay.sent("POST /v1/datasets")) == 3
    assert listed(service, "datasets") == datasets


def test_a_bad_row_fails_alone(relay):
    Path("empty.csv").touch()
    tests = [
        {"name": "absent file", "files": ["old.csv", "absent.csv"]},
        {"name": "unreadable file", "files": ["old.csv", "empty.csv"]},
        {"name": "typo", "files": ["old.csv", "new.csv"], "colums": ["a"]},
        {"name": "good", "files": ["old.csv", "new.csv"], "options": {"seed": 7}},
        {"name": "bad column", "files": ["old.csv", "new.csv"], "columns": ["z"]},
        {"name": "bad option", "files": ["old.csv", "new.csv"], "alpha": 2},
        "old.csv",
    ]
    Path("tests.json").write_text(json.dumps(tests))
    run = eot("batch", "tests.json", "-o", "-", "--output-format", "jsonl", "--fail-on-drift")
    rows = [json.loads(line) for line in run.out.splitlines()]
    assert run.code == 2
    assert "No verdict for 6 tests" in run.err
    good = rows.pop(3)
    assert (good["name"], good["reject"], good["result"]["settings"]["seed"]) == ("good", True, 7)
    causes = ["absent.csv", "empty.csv", "Did you mean 'columns'", "'z'", "'alpha'", "an object"]
    for row, cause in zip(rows, causes, strict=True):
        assert (row["status"], row["reject"]) == ("failed", None)
        assert cause in row["error"]


def test_too_few_replicates_for_the_adjustment_do_not_pass_the_gate(relay):
    run = eot("batch", "tests.csv", "--replicates", 29, "--fail-on-drift")
    assert run.code == 3
    assert "Warning (too_few_replicates)" in run.out
    assert results()[1]["summary"].startswith("Not significant after the correction.")


def test_a_refused_key_says_where_to_set_it(relay):
    refusal = httpx.Response(401, json={"code": "unauthorized", "detail": "No."})
    relay.intercept = lambda request: refusal if "/v1/" in request.route else None
    run = eot("batch", "tests.csv")
    assert run.code == 3
    assert "EOT_API_KEY" in run.err


def test_nothing_fit_to_submit(relay):
    Path("tests.csv").write_text("first,second\nabsent.csv,old.csv\n")
    run = eot("batch", "tests.csv")
    assert (run.code, results()[0]["status"]) == (2, "failed")
    assert "Change detected" not in run.out


@pytest.mark.parametrize(
    ("route", "nth", "how"),
    [
        ("POST /v1/datasets", 2, signal.SIGKILL),
        ("POST /v1/batches", 1, signal.SIGKILL),
        ("GET /v1/batches/", 1, signal.SIGINT),
    ],
    ids=["uploading", "submitting", "waiting"],
)
def test_it_resumes_without_resubmitting(route, nth, how, relay, service):
    before = {kind: set(listed(service, kind)) for kind in ("tests", "batches", "datasets")}
    seen = []

    def stop_before_the_answer(request):
        if request.route.startswith(route):
            seen.append(request)
            if len(seen) == nth:
                relay.forward(request)
                process.send_signal(how)
                process.wait()
                return relay.HANG_UP

    relay.intercept = stop_before_the_answer
    process = subprocess.Popen(
        [sys.executable, "-m", "eot_cli", "batch", "tests.csv"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert process.wait() == (130 if how == signal.SIGINT else -how)
    assert not Path("tests.results.csv").exists()

    assert eot("batch", "tests.csv").code == 0
    new = {kind: set(listed(service, kind)) - ids for kind, ids in before.items()}
    assert new["tests"] == {row["job"] for row in results()}
    assert [len(ids) for ids in new.values()] == [3, 1, 0]
    assert len(relay.sent("POST /v1/datasets")) == 3 + (route == "POST /v1/datasets")


def test_an_earlier_run_is_reused_only_while_it_applies(relay, service):
    def jobs(*arguments):
        assert eot("batch", "tests.csv", "--replicates", 99, *arguments).code == 0
        return tuple(row["job"] for row in results())

    runs = [jobs()]
    assert jobs() == runs[0]
    runs.append(jobs("--restart"))
    normal_rows(4).write_csv("same.csv")
    runs.append(jobs())
    service.http.delete(f"/v1/batches/{listed(service, 'batches')[0]}").raise_for_status()
    runs.append(jobs())
    runs.append(jobs("--correction", "bh"))
    assert len(set(runs)) == 5


def test_names_are_safe_in_a_spreadsheet(relay):
    name = '=HYPERLINK("x")\x1b[2J'
    Path("tests.jsonl").write_text(json.dumps({"name": name, "files": ["old.csv", "new.csv"]}))
    run = eot("batch", "tests.jsonl")
    assert results()[0]["name"] == r"""'=HYPERLINK("x")\x1b[2J"""
    assert "\x1b" not in run.out + run.err
    eot("batch", "tests.jsonl", "-o", "out.jsonl")
    assert json.loads(Path("out.jsonl").read_text())["name"] == name


@pytest.mark.parametrize(
    ("value", "written"),
    [
        ("+1", "'+1"),
        (" @a", "' @a"),
        ("\t=1", r"\t=1"),
        ("a;=1", "a;'=1"),
        (["-a", "b"], "'-a, b"),
        ("a-b", "a-b"),
        (-0.5, "-0.5"),
        ("-0,5", "-0,5"),
        ("-1+1", "'-1+1"),
        ("007", "'007"),
        ("12E3", "'12E3"),
    ],
)
def test_cells(value, written):
    assert spreadsheet.cell(value) == written


ROW = {"name": "é", "files": ["a.csv", "b.csv"], "columns": ["x", "y"]}


@pytest.mark.parametrize(
    "content",
    [
        'name,first,second,columns,stability_sizes,seed\né,a.csv,b.csv,"x,y",10,\n'.encode(),
        "Name;Files;Columns;Stability sizes;\r\n\r\né;a.csv, b.csv;x,y;10;\r\n".encode("utf-8-sig"),
        "name\tfiles\tcolumns\tstability-sizes\né\ta.csv,b.csv\tx,y\t10\n".encode("utf-16"),
        json.dumps([ROW | {"stability_sizes": [10]}]).encode(),
        json.dumps({"tests": [ROW | {"options": {"stability": {"sizes": [10]}}}]}).encode(),
        (2 * (json.dumps(ROW | {"stability": {"sizes": [10]}}) + "\n")).encode(),
    ],
)
def test_forms_of_a_manifest(content):
    path = Path("sub/manifest")
    path.parent.mkdir()
    path.write_bytes(content)
    entry = read_manifest(path, {"seed": "3", "columns": ["z"]})[-1]
    assert (entry.name, entry.test.paths) == ("é", [Path("sub/a.csv"), Path("sub/b.csv")])
    assert entry.test.recipe.columns == ["x", "y"]
    assert entry.test.recipe.given_options == {"seed": 3, "stability": {"sizes": [10]}}


def test_an_unquoted_list_is_not_cut_short():
    Path("tests.csv").write_text("first,second,columns\nold.csv,new.csv,a,b\n")
    assert "in quotes" in str(read_manifest(Path("tests.csv"), {})[0].test)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no tests"),
        ("first,secnd\na,b\n", "Did you mean 'second'"),
        ("first,first\na,b\n", "twice"),
        ('first,second\n"a,b\n', "not valid CSV"),
        ('[{"files": ', "not valid JSON"),
    ],
)
def test_a_broken_manifest_sends_nothing(content, message, relay):
    Path("tests.csv").write_text(content)
    run = eot("batch", "tests.csv")
    assert (run.code, relay.requests) == (2, [])
    assert message in run.err


def test_a_manifest_names_columns_by_number():
    Path("tests.json").write_text(json.dumps([ROW | {"columns": [0, 2], "categorical": [0]}]))
    recipe = read_manifest(Path("tests.json"), {})[0].test.recipe
    assert (recipe.columns, recipe.options.categorical) == (["0", "2"], ("0",))
