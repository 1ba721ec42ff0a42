import numpy as np
import pytest

from eotcore import pack, unpack
from eotcore.tables.encoding.encoded import Encoded
from support.tables import encoded


def spelled(data, sample, place=0):
    levels = [column.levels for column in data.columns if column.levels][place]
    return [levels[code] if code >= 0 else None for code in data.codes[sample][:, place]]


def test_codes_cover_every_level_whichever_sample_comes_first():
    rng = np.random.default_rng(0)
    shops = [[f"s{k}" for k in rng.integers(low, low + 40, 600)] + [None] for low in (0, 15)]
    x, y = ({"v": rng.normal(size=601), "shop": shop} for shop in shops)
    data, swapped = encoded(x, y), encoded(y, x)
    assert [spelled(data, 0), spelled(data, 1)] == shops
    assert data.codes[0].dtype == np.int32
    assert np.array_equal(data.codes[0], swapped.codes[1])
    number, shop = data.columns
    assert (number.levels, shop.levels) == ((), tuple(sorted(f"s{k}" for k in range(55))))
    assert shop.new_level_counts == {"sample 1": 15, "sample 2": 15}
    assert len(shop.new_levels["sample 1"]) == 10


def test_a_column_tested_only_for_gaps_has_no_codes():
    x, y = ({"id": [None, *(f"{s}{i}" for i in range(30))], "v": [0.5] * 31} for s in "ab")
    data = encoded(x, y, options={"test": "l2"})
    assert [column.levels for column in data.columns] == [(), ()]
    assert data.codes == data.source_rows == ()


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("missing", ["indicator", "drop"])
def test_rows_can_be_traced_to_the_callers_table(grouped, missing):
    rng = np.random.default_rng(1)
    table = {"v": rng.normal(size=60), "c": rng.choice(["p", "q", None], 60).tolist()}
    if grouped:
        data = encoded(
            table | {"g": rng.integers(2, size=60)}, group_by="g", options={"missing": missing}
        )
    else:
        data = encoded(table, table, options={"missing": missing})
    assert bool(data.source_rows) == (grouped or missing == "drop")
    part = unpack(pack(data), Encoded).take([np.array([5, 2, 7]), slice(3, 9)])
    assert [len(sample) for sample in part.samples] == [3, 6]
    for k, rows in enumerate(part.source_rows):
        assert np.array_equal(part.samples[k][:, 0], table["v"][rows])
        assert spelled(part, k) == [table["c"][row] for row in rows]
