"""The demo's broken join is one that tests by column miss and that we name."""

import re
import runpy
from pathlib import Path

import polars as pl
import pytest

import eotcore
from eot_api import examples
from peers import by_column

ROOT = Path(__file__).parents[1]
SCRIPT = runpy.run_path(str(ROOT / "scripts" / "make_examples.py"))
orders, MISJOINED = SCRIPT["orders"], SCRIPT["MISJOINED"]
BEFORE, AFTER = (pl.read_csv(ROOT / "examples" / name) for name in ("before.csv", "after.csv"))
INTACT = orders(seed=2)


def test_the_files_are_the_scripts_and_only_distances_changed_places():
    assert BEFORE.equals(orders(seed=1))
    assert AFTER.equals(orders(seed=2, misjoined=MISJOINED))
    assert AFTER.drop("distance_km").equals(INTACT.drop("distance_km"))
    assert AFTER["distance_km"].sort().equals(INTACT["distance_km"].sort())


def test_tests_by_column_miss_it():
    samples = (sample.to_dict(as_series=False) for sample in (BEFORE, AFTER))
    assert by_column(*samples, rng=None) > 0.5


def test_we_name_the_column_and_its_rows_and_pass_the_intact_table():
    result = eotcore.compare(BEFORE, AFTER, seed=1)
    assert [(found.kind, found.columns[0]) for found in result.findings] == [
        ("relation", "distance_km")
    ]
    wrong = AFTER["distance_km"] != INTACT["distance_km"]
    assert all(wrong[number - 1] for number in result.rows[1].numbers[:20])
    assert 0 < result.changed_share < wrong.mean()
    assert eotcore.compare(BEFORE, INTACT, seed=1).verdict == "no_change"


@pytest.mark.parametrize("seed", [3, 5, 7])
def test_it_is_no_lucky_draw(seed):
    result = eotcore.compare(orders(seed), orders(seed + 1, MISJOINED), alpha=0.01, seed=seed)
    assert result.findings[0].kind == "relation"
    assert "distance_km" in result.findings[0].columns


def test_the_api_pages_example_is_a_broken_join_too():
    request = examples.TESTS["broken_join"]["value"]
    samples = [sample["rows"] for sample in request["samples"]]
    result = eotcore.compare(*samples, columns=request["columns"], **request["options"])
    assert by_column(*samples, rng=None) == 1
    assert (result.verdict, result.findings[0].kind) == ("changed", "relation")


def test_the_readme_shows_rows_of_the_file_and_marks_the_wrong_distance():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    shown = re.findall(r"^\| ((?:app|web|phone) .*) \|$", readme, re.MULTILINE)
    lines = AFTER.write_csv(include_header=False).splitlines()
    assert shown
    for row in shown:
        index = lines.index(row.replace(" | ", ",").replace("*", ""))
        assert ("*" in row) == (AFTER.row(index) != INTACT.row(index))
