"""A small seeded slice of benchmarks/accuracy.py. Bounds allow for its few tests."""

import numpy as np
import pytest

from faults import DRILLS
from simulation import Cell, rate, simulate
from support.needs import public_data

G = "Gaussian"


def run(laws, rows, width, tests, **options):
    return simulate(Cell(laws, rows, width, {"replicates": 99, **options}, tests))


@pytest.mark.parametrize(
    ("name", "rows", "width", "options"),
    [
        (G, (15, 15), 5, {}),
        ("log-normal", (250, 15), 2, {}),
        ("90% identical", (60, 60, 60), 1, {}),
        ("Cauchy", (1000, 1000), 1, {}),
        (G, (100, 100), 2, {"preset": "paper"}),
        (G, (15,), 1, {"null_model": {"family": "gaussian", "mean": [0]}}),
    ],
)
def test_false_alarms(name, rows, width, options):
    found = run((name,), rows, width, 120, **options)
    assert rate(found["p"]) <= 0.11
    assert 0.3 < rate(found["p"], 0.5) < 0.7  # nor is it asleep; the bootstrap gives about 0.6
    assert found["warned"].mean() <= 0.03


def test_the_adaptive_test_beats_the_papers_on_scale():
    found = run((G, "scale 1.2"), (200, 200), 5, 40)
    assert rate(found["p"]) >= 0.9
    assert 0.2 < rate(found["l2"]) < 0.65


def test_dependent_rows_are_noticed_and_blocks_hold_the_level():
    plain = run(("AR(1) 0.8",), (500, 500), 1, 30)
    assert plain["warned"].all()
    assert rate(plain["p"]) > 0.3
    assert rate(run(("AR(1) 0.8",), (500, 500), 1, 120, block_length="auto")["p"]) <= 0.13


def test_the_interval_covers():
    found = run((G, "location 0.3"), (200, 200), 1, 120)
    assert np.mean((found["low"] <= 0.297) & (found["high"] >= 0.297)) >= 0.9
    assert np.mean(found["high"] - found["low"]) < 0.45


def test_the_shifted_column_is_singled_out():
    found = run((G, "location 0.5"), (500, 500), 10, 20)
    assert found["first_leads"].all()
    assert found["other_flagged"].mean() <= 0.2


@pytest.mark.parametrize(
    "case", [c for c in DRILLS if c.table in ("wine", "bike")], ids=lambda c: c.name
)
def test_faults_in_real_tables_are_seen(case):
    public_data("winequality-white.csv" if case.table == "wine" else "hour.csv")
    assert rate(simulate(Cell((case.name,), (500, 500), tests=4))["p"]) >= 0.75


def test_clean_splits_of_a_real_table_are_quiet():
    public_data("hour.csv")
    found = run(("bike",), (100, 100), 0, 40)
    assert rate(found["p"]) <= 0.125
    assert 0.25 < rate(found["p"], 0.5) < 0.75
