import numpy as np
import pytest

import eotcore


def pair(rows):
    rng = np.random.default_rng(rows)
    return [
        {
            "weight": rng.normal(shift, size=rows),
            "colour": rng.choice(["red", "green", "blue"], rows),
            "age": np.where(rng.random(rows) < 0.1, np.nan, rng.normal(40, 9, rows)),
            "Height": rng.normal(170 + 5 * shift, 8, rows),
        }
        for shift in (0, 0.8)
    ]


@pytest.mark.parametrize(
    ("rows", "options"), [(80, {}), (80, {"test": "l2"}), (200, {"calibration": "spectral"})]
)
@pytest.mark.parametrize("order", ["Height age colour weight", "colour Height weight age"])
def test_the_order_of_named_columns_changes_only_how_they_are_listed(rows, options, order):
    x, y = pair(rows)
    names = order.split()
    base, other = (
        eotcore.compare(first, y, seed=3, replicates=49, **options)
        for first in (x, {name: x[name] for name in names})
    )
    assert (other.p_value, other.statistic) == (base.p_value, base.statistic)
    assert (other.summary, other.components) == (base.summary, base.components)
    assert [column.name for column in other.columns] == names
    assert {c.name: c.p_value for c in other.columns} == {c.name: c.p_value for c in base.columns}
    assert next(c.change for c in other.columns if c.name == "weight") == "shift"

    assert other.field.coordinates[-1].startswith(names[-1])
    places = [other.field.coordinates.index(name) for name in base.field.coordinates]
    assert np.array_equal(other.field.maps_original[..., places], base.field.maps_original)
    assert np.array_equal(other.field.reference_points[:, places], base.field.reference_points)
    assert base.figures.coordinates == ("weight", "Height")
    assert other.figures.coordinates == ("Height", "weight")
    assert other.figures.rows[0][:, 0].mean() == pytest.approx(170, abs=3)


def test_unnamed_columns_and_the_paper_preset_keep_their_order():
    matrix = np.random.default_rng(0).normal(size=(20, 12))
    bare = [eotcore.to_table(matrix)] * 2
    named = [eotcore.to_table(matrix, columns=list("lkjihgfedcba"))] * 2
    for tables, preset in ((bare, "default"), (named, "paper")):
        plan = eotcore.prepare(tables, eotcore.Options(preset=preset)).plan
        assert plan.coordinates == tuple(range(12))
