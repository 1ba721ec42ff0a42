import json

import polars as pl
import pytest

import eotcore
from eotcore.power import search
from support.commands import eot, normal_rows

L2 = ["--test", "l2", "--seed", 1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(search, "_FITS", 1)
    normal_rows(1, 200, names=("a", "b=c")).write_csv("old.csv")
    normal_rows(3, 200, names=("a", "b=c")).write_csv("same.csv")


def test_it_prints_the_librarys_answer():
    asked = ["power", "old.csv", "--shift", "a=0.1", "--scale", "b=c=1.1", "--power", 0.9, *L2]
    answer = eotcore.rows_needed(
        pl.read_csv("old.csv"), shift={"a": 0.1}, scale={"b=c": 1.1}, power=0.9, test="l2", seed=1
    )
    assert json.loads(eot(*asked, "--json").out) == answer.model_dump(mode="json")
    run = eot(*asked)
    assert run.code == 0
    assert run.out.startswith(answer.summary)
    assert [f"{answer.rows:,}", "90%"] in [line.split()[:2] for line in run.out.splitlines()]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["same.csv"], 3, "no more than chance"),
        ([], 2, "no change to catch"),
        (["--shift", "0.2"], 2, "COLUMN=NUMBER"),
        (["--shift", "a=1,a=2"], 2, "twice"),
        (["--second", "absent.csv"], 2, "Cannot read absent.csv"),
    ],
)
def test_without_an_answer_the_exit_code_says_why(arguments, code, words):
    run = eot("power", "old.csv", *arguments, *L2)
    assert run.code == code
    assert words in run.out + run.err


def test_no_change_says_what_would_have_been_caught(tmp_path):
    run = eot("compare", "old.csv", "same.csv", "--seed", 1, "--report", "report.html")
    least = eotcore.compare(pl.read_csv("old.csv"), pl.read_csv("same.csv"), seed=1).detectable
    words = f"have caught a shift of {least.shift:.2g} standard deviations in one column, such as"
    assert words in run.out
    assert words in (tmp_path / "report.html").read_text()
