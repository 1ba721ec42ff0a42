"""Public data sets need no option but the grouping or the second file."""

import pytest

from eot_services.reading import read_table
from eotcore import compare
from support.needs import public_data

CASES = {
    "wine": (["winequality-red.csv", "winequality-white.csv"], None, [1599, 4898], []),
    "penguins": (["penguins.csv"], "species", [152, 68, 124], []),
    "hours": (["hour.csv"], "yr", [8645, 8734], ["instant", "dteday"]),
    "trips": (
        ["JC-202103-citibike-tripdata.csv"],
        "member_casual",
        [5131, 11992],
        ["ride_id", "started_at", "ended_at"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_real_file_gives_a_sensible_answer(case):
    files, group_by, sizes, left_out = CASES[case]
    readings = [read_table(public_data(name).read_bytes()) for name in files]
    assert not any(reading.warnings for reading in readings)
    tables = [reading.table for reading in readings]
    result = compare(*tables, group_by=group_by, seed=1, replicates=39)
    assert result.reject
    assert result.settings.sample_sizes == sizes
    tested = [name for name in tables[0].names if name != group_by]
    assert [column.name for column in result.columns] == tested
    assert all(column.contribution == 0 for column in result.columns if column.name in left_out)
