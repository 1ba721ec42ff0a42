import csv
import io
import json
import os
import pty
import re
import socket
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import eotcore
from eot_cli import flags
from eot_cli.output.progress import Meter
from eot_services.reading import ReadOptions
from support.commands import eot, normal_rows
from support.jobs import orders

HOSTILE = "[bold]x[/] :smile: \x1b[2J\x9b\u202e"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    normal_rows(1).write_csv("old.csv")
    normal_rows(2).write_csv("same.csv")
    normal_rows(3, shift=1.5).write_csv("new.csv")
    groups = [
        normal_rows(i, shift=2.0 * (i == 2)).with_columns(g=pl.lit("xyz"[i])) for i in range(3)
    ]
    pl.concat(groups).write_csv("groups.csv")


@pytest.fixture(params=["here", "service"])
def where(request):
    return [] if request.param == "here" else ["--url", request.getfixturevalue("service").url]


def test_a_csv_and_its_typed_copy_are_the_same_sample(where):
    start = pl.datetime(2024, 3, 4) + pl.duration(hours=5 * pl.int_range(90))
    table = pl.DataFrame(
        {
            "price": [4.99, 9.99, 19.99] * 30,
            "ad": [120210000000000001, 120210000000000002] * 45,
            "wait": [f"0 days 00:{minutes:02}:25" for minutes in range(45)] * 2,
        }
    ).with_columns(start=start)
    table.write_csv("a.csv")
    waits = pl.duration(minutes=pl.int_range(90) % 45, seconds=25)
    table.cast({"price": pl.Float32}).with_columns(wait=waits, extra=1).write_parquet("b.parquet")
    flags = ["--ignore", "extra", "--derive", "weekday", "--seed", 1, "--json"]
    result = json.loads(eot("compare", "a.csv", "b.parquet", *flags, *where).out)
    assert result["statistic"] == pytest.approx(0, abs=1e-9)
    assert {column["name"]: column["type"] for column in result["columns"]} == {
        "price": "numeric",
        "ad": "categorical",
        "wait": "numeric",
        "start": "categorical",
        "start (weekday)": "categorical",
    }


def test_verdict_comes_first_then_the_findings_and_the_changed_column():
    run = eot("compare", "old.csv", "new.csv", "--seed", 1)
    lines = run.out.splitlines()
    assert (run.code, run.err) == (0, "")
    assert lines[0].startswith("CHANGE DETECTED")
    assert re.fullmatch(r"1\. +median 'b' went from \S+ to 1\.\d+: its values .* +0\.001", lines[3])
    assert run.out.count("went from") == 1
    assert re.fullmatch(r"b +\d+% +0\.001 +\+1\.\d+ +shift", lines[8])
    assert "old (80 rows), new (80 rows)" in run.out
    assert len(lines) < 18


@pytest.mark.parametrize(
    "arguments",
    [
        ["old.csv", "new.csv", "--columns", "b,a", "--names", "before,after"],
        ["old.csv", "new.csv", "--preset", "paper", "--replicates", "49"],
        ["groups.csv", "--group-by", "g"],
        ["new.csv", "--null-model", '{"family": "gaussian", "mean": [0, 0]}', "--replicates=49"],
    ],
    ids=["columns", "paper", "groups", "null model"],
)
def test_a_service_gives_the_same_result(arguments, service):
    here, there = (
        json.loads(
            eot("compare", *arguments, "--seed", 1, "--json", *url).out,
            parse_float=lambda text: round(float(text), 7),
        )
        for url in ([], ["--url", service.url])
    )
    assert here == there
    assert here["reject"]


def test_json_is_the_librarys_result():
    printed = json.loads(eot("compare", "old.csv", "new.csv", "--seed", 1, "--json").out)
    frames = normal_rows(1), normal_rows(3, shift=1.5)
    assert printed == eotcore.compare(*frames, names=["old", "new"], seed=1).model_dump(mode="json")


def test_pairs_comparisons_stability_and_warnings_are_shown():
    assert re.search(r"x vs z .* differ", eot("compare", "groups.csv", "--group-by", "g").out)
    asked = ["--compare-with", "energy", "--stability-sizes", "20,40", "--stability-repeats", 3]
    out = eot("compare", "old.csv", "new.csv", "--replicates", 49, "--seed", 1, *asked).out
    assert re.search(r"^energy +[\d.]+ +0\.02 +change$", out, re.MULTILINE)
    assert re.search(r"^eot +40 +3 +100%", out, re.MULTILINE)
    assert "Warning (" in eot("compare", "old.csv", "new.csv", "--replicates", 9).out


def test_missingness_and_new_levels_are_noted():
    normal_rows(1).with_columns(kind=pl.lit("u")).write_csv("old.csv")
    later = normal_rows(2).with_columns(kind=pl.Series(["u", "v"] * 40))
    later.with_columns(a=pl.when(pl.int_range(80) % 4 > 0).then("a")).write_csv("new.csv")
    out = eot("compare", "old.csv", "new.csv", "--seed", 1).out
    assert re.search(r"^a .* missingness +missing 0\.0% vs 25\.0%$", out, re.MULTILINE)
    assert re.search(r"^kind .* only in new: v$", out, re.MULTILINE)


def test_new_levels_are_counted_beyond_those_that_a_result_lists():
    for name in ("old", "new"):
        pl.DataFrame({"shop": [f"{name} {k}" for k in range(30)] * 8}).write_csv(f"{name}.csv")
    assert "60 levels in one sample only" in eot("compare", "old.csv", "new.csv").out


def written_rows():
    with open("rows.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_typical_rows_are_written_with_their_cells(where):
    first, second = (pl.DataFrame(table).fill_nan(None) for table in orders())
    first.write_csv("old.csv")
    texts = {"=note": "=1+1", "zip": "02134", "code": "120210000000000001"}
    extra = {name: pl.lit(text) for name, text in texts.items()} | {"score": -1.5}
    second.select("shop", "price", "weight", **extra).write_csv("new.csv")
    flags = ["--columns", "price,weight,shop", "--seed", 1, "--rows", "rows.csv"]
    assert eot("compare", "old.csv", "new.csv", *flags, *where).code == 0
    rows = [row for row in written_rows() if row["_sample"] == "new"]
    expected = eotcore.compare(first, second, seed=1).rows[1]
    assert [int(row["_row"]) for row in rows] == expected.numbers
    assert [float(row["_score"]) for row in rows] == expected.scores
    assert {row["price"] for row in rows[:20]} == {"99.5"}
    for row in rows:
        _, weight, shop = second.row(int(row["_row"]) - 1)
        assert (row["weight"], row["shop"]) == (str(weight or ""), shop)
    cells = [rows[0][name] for name in ("'=note", "zip", "code", "score")]
    assert cells == ["'=1+1", "'02134", "'120210000000000001", "-1.5"]


def test_rows_of_groups_are_numbered_in_their_one_typed_file():
    table = pl.read_csv("groups.csv").with_columns(
        price=pl.lit(4.99, pl.Float32), paid=True, at=pl.datetime(2024, 3, 4, 5)
    )
    table.write_parquet("groups.parquet")
    eot("compare", "groups.parquet", "--group-by", "g", "--columns", "a,b", "--rows", "rows.csv")
    rows = written_rows()
    assert {row["sample"] for row in rows} == set("xyz")
    assert all(row["sample"] == row["g"] == table["g"][int(row["row"]) - 1] for row in rows)
    assert list(rows[0].values())[-3:] == ["4.99", "true", "2024-03-04 05:00:00"]


def test_a_file_that_is_read_in_pieces_gives_the_same_answer_and_rows(monkeypatch):
    normal_rows(1, 1500).write_csv("old.csv")
    normal_rows(2, 1500, 0.5).with_columns(zip=pl.lit("1,5")).write_parquet("new.parquet")
    flags = ["--columns", "a,b", "--seed", 1, "--json", "--rows", "rows.csv", "--names", "x,y"]
    whole = json.loads(eot("compare", "old.csv", "new.parquet", *flags).out), written_rows()
    monkeypatch.setattr("eotcore.tables.sources.long._MOST_ROWS", 1024)
    monkeypatch.setenv("EOT_LARGE_TABLE_BYTES", "1000")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("new.parquet").read_bytes())))
    result = json.loads(eot("compare", "old.csv", "-", *flags).out)
    assert result["statistic"] == pytest.approx(whole[0]["statistic"])
    assert [row["b"] for row in written_rows()] == [row["b"] for row in whole[1]] != []
    assert written_rows()[-1]["zip"] == "1,5"


def test_no_change_leaves_only_the_header_of_the_rows():
    run = eot("compare", "old.csv", "same.csv", "--seed", 1, "--rows", "rows.csv")
    assert Path("rows.csv").read_text() == "sample,row,score,a,b\n"
    assert "(0 rows)" in run.err


def test_a_change_in_too_few_rows_passes_the_gate_and_is_still_told():
    run = eot("compare", "old.csv", "new.csv", "--seed=1", "--min-share", 0.9, "--fail-on-drift")
    assert run.code == 0
    assert "median 'b' went" in run.out and "min_share of 0.9" in run.out


def test_a_wide_table_is_cut_visibly():
    names = [f"c{i}" for i in range(20)]
    normal_rows(1, names=names).write_csv("old.csv")
    normal_rows(2, names=names, shift=2).write_csv("new.csv")
    brief, whole = (
        eot("compare", "old.csv", "new.csv", "--seed=1", *a).out for a in ([], ["--all"])
    )
    assert re.findall(r"^c\d+", brief, re.MULTILINE)[0] == "c19"
    assert "and 8 more columns (0 changed)" in brief
    assert len(re.findall(r"^c\d+", whole, re.MULTILINE)) == 20


def test_every_option_has_a_flag():
    usage = eot("compare", "--help").out
    for name in [*eotcore.Options.model_fields, *ReadOptions.model_fields, "null_model"]:
        assert flags.flag_name(name) in usage


def test_text_becomes_the_options_types():
    flat = {
        "missing_values": '-999, n.d.,"a,b",inf',
        "categorical": "1,zip",
        "block_length": "12",
        "stability_sizes": ["10", "20"],
    }
    options = eotcore.parse_options(flags.nest(flat, eotcore.Options))
    assert options.missing_values == (-999.0, "n.d.", "a,b", "inf")
    assert (options.categorical, options.block_length) == (("1", "zip"), 12)
    assert options.stability.sizes == (10, 20)


def test_reading_flags_apply(where):
    for name, shift in (("old.csv", 0), ("new.csv", 1)):
        Path(name).write_text(
            "a\tb\n" + "".join(f"{i % 7}\t{shift + 1},{i}00\n" for i in range(10))
        )
    for decimal, shift in ((",", 1), (".", 1000)):
        run = eot("compare", "old.csv", "new.csv", "--decimal", decimal, "--json", *where)
        assert json.loads(run.out)["columns"][1]["shift"] == pytest.approx(shift)


def test_drift_fails_only_on_request(where):
    assert eot("compare", "old.csv", "new.csv", "--fail-on-drift", *where).code == 1
    assert eot("compare", "old.csv", "same.csv", "--fail-on-drift", "--seed=1", *where).code == 0


def test_a_test_that_could_not_reject_does_not_pass_the_gate():
    weak = ["compare", "old.csv", "new.csv", "--replicates", 9]
    run = eot(*weak)
    assert (run.code, run.out.split()[0]) == (0, "INCONCLUSIVE")
    assert eot(*weak, "--fail-on-drift").code == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["old.csv"], "second file"),
        (["old.csv", "absent.csv"], "Cannot read absent.csv"),
        (["old.csv", "empty.csv"], "empty.csv: "),
        (["old.csv", "new.csv", "--columns", "z"], "no such column"),
        (["old.csv", "new.csv", "--alpha", "2"], "'alpha'"),
        (["old.csv", "new.csv", "--names", "one"], "one name for each"),
        (["old.csv", "--null-model", "{oops"], "not valid JSON"),
        (["old.csv", "new.csv", "--report", "absent/r.html"], "no folder absent"),
        (["old.csv", "new.csv", "--report", "new.csv"], "one of the inputs"),
        (["old.csv", "new.csv", "--rows", "new.csv"], "one of the inputs"),
        (["old.csv", "new.csv", "--rows", "out", "--report", "out"], "a file each"),
    ],
)
def test_bad_input_exits_with_2(arguments, message, where):
    Path("empty.csv").touch()
    run = eot("compare", *arguments, *where)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize("error", [eotcore.ConvergenceError("It stalled."), KeyError("a bug")])
def test_no_verdict_exits_with_3(error, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(eotcore, "run", fail)
    run = eot("compare", "old.csv", "new.csv", "--fail-on-drift")
    assert (run.code, run.out) == (3, "")
    assert error.args[0] in run.err


def test_an_absent_service_exits_with_3(monkeypatch):
    monkeypatch.setattr("eot_cli.arguments._FIRST_CONTACT_SECONDS", 0)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        run = eot("compare", "old.csv", "new.csv", "--url", url)
    assert run.code == 3
    assert "eot serve" in run.err


def test_report(where):
    run = eot("compare", "old.csv", "new.csv", "--json", "--report", "out.html", *where)
    assert json.loads(run.out)["reject"]
    assert "</html>" in Path("out.html").read_text()


def test_report_is_written_though_nobody_reads_the_verdict():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "eot_cli", "compare", "old.csv", "new.csv"]
    assert subprocess.run([*command, "--report", "out.html"], stdout=writer).returncode == 141
    os.close(writer)
    assert "</html>" in Path("out.html").read_text()


def test_standard_input_and_files_of_one_name(monkeypatch):
    Path("later").mkdir()
    Path("new.csv").rename("later/old.csv")
    assert "old.csv (80 rows), later/old.csv (80" in eot("compare", "old.csv", "later/old.csv").out
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("same.csv").read_bytes())))
    assert "stdin (80 rows)" in eot("compare", "old.csv", "-").out


def test_users_text_stays_text():
    normal_rows(1, names=["a", HOSTILE]).write_json("old.json")
    normal_rows(2, names=["a", HOSTILE], shift=2).write_json("new.json")
    pair = ["compare", "old.json", "new.json"]
    verdict, refusal, as_json = eot(*pair), eot(*pair, "--columns", "z"), eot(*pair, "--json")
    assert r"[bold]x[/] :smile: \x1b[2J\x9b\u202e" in verdict.out
    assert "[bold]x[/]" in refusal.err
    assert json.loads(as_json.out)["columns"][1]["name"] == HOSTILE
    for text in (verdict.out, refusal.err, as_json.out):
        assert text.replace("\n", "").isprintable()


def test_progress_is_a_line_in_a_log(capsys):
    with Meter("Reading", interval=0) as meter:
        meter.update("Replicates", 1000, 4000)
    with Meter("Reading") as meter:
        meter.update("Quick", 1, 2)
    assert capsys.readouterr() == ("", "Replicates 1,000/4,000\n")


def test_progress_is_a_bar_on_a_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, device = pty.openpty()
    with open(device, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        with Meter("Reading", delay=0) as meter:
            meter.update("[red]Replicates", 10, 40)
            shown = b""
            while b"10/40" not in shown:
                shown += os.read(screen, 4096)
    os.close(screen)
    assert "[red]Replicates" in shown.decode()
    assert "━" in shown.decode()


def test_a_terminal_without_a_character_gets_it_spelled_out():
    for name, city in (("a", "Paris"), ("b", "Köln")):
        pl.DataFrame({"city": [city, "Nice"] * 40}).write_csv(f"{name}.csv")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "eot_cli", "compare", "a.csv", "b.csv"]
    assert rb"K\xf6ln" in subprocess.check_output(command, env=os.environ | ascii_only)


def test_a_closed_pipe_is_not_drift():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "eot_cli", "compare", "old.csv", "same.csv"]
    run = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, b"Error" in run.stderr) == (141, False)


def test_other_commands_do_not_load_the_statistics():
    code = "import sys, eot_cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "eot_cli.compare.command" in loaded
    assert "numpy" not in loaded
