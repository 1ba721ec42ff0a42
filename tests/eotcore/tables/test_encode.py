import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eotcore import InputError, compare, to_table
from support.tables import encoded

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=200)
REFUSE = {"unreadable": "refuse"}


def refusal(*samples, **how):
    with pytest.raises(InputError) as caught:
        encoded(*samples, **how)
    return caught.value


def features(result):
    return [feature.name for feature in result.features]


def is_tested(name, first, second):
    samples = [{"noise": NOISE[: len(values)], name: values} for values in (first, second)]
    data = encoded(*samples)
    return any(data.columns[f.column].name == name and f.kind != "missing" for f in data.features)


def test_an_array_encodes_as_the_same_data_with_names():
    x = np.column_stack([np.sort(NOISE), RNG.integers(1000, size=200), NOISE * 1e6 + 1e9])
    for gap in (0.0, np.nan):
        x[5, 0] = gap
        frame = pd.DataFrame(x, columns=["a", "b", "c"])
        bare = encoded(x, x[::-1])
        for named in (
            encoded(frame, frame[::-1]),
            encoded(frame, x[::-1]),
            encoded(x, x[::-1], columns=["a", "b", "c"]),
        ):
            np.testing.assert_array_equal(bare.samples, named.samples)
            assert [column.name for column in named.columns] == ["a", "b", "c"]


def test_unnamed_numbers_are_never_ids():
    x = np.column_stack([np.arange(200), NOISE])
    assert features(encoded(x, x + 200)) == ["x1", "x2"]
    assert features(encoded(x, x + 200, options={"missing_values": [-999]})) == ["x1", "x2"]


def test_a_counter_is_tested_if_there_is_nothing_else():
    assert features(encoded({"v": range(50)}, {"v": range(50, 100)})) == ["v"]
    assert (
        refusal({"id": range(50)}, {"id": range(50, 100)}, options={"test": "l2"}).code
        == "no_columns"
    )


def unique_text(number):
    return [RNG.bytes(6).hex() + "z" for _ in range(number)]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("salary", RNG.choice(10**7, 200), RNG.choice(10**7, 200)),
        ("salary", np.sort(RNG.choice(10**7, 200)), np.sort(RNG.choice(10**7, 200))),
        ("paid", RNG.choice(10**5, 200, replace=False), RNG.choice(10**5, 200, replace=False)),
        ("age", np.sort(RNG.integers(18, 90, 200)), np.sort(RNG.integers(18, 90, 200))),
        ("hour", np.arange(200) % 24, np.arange(200) % 24),
        ("short", [1, 2, 3], [4, 5, 6]),
        ("response_time", NOISE + 1e9, NOISE + 1e9),
        ("refractive index", NOISE, NOISE),
        ("store_id", RNG.integers(5, size=200), RNG.integers(5, size=200)),
    ],
)
def test_measurements_are_kept(name, first, second):
    assert is_tested(name, first, second)


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        (np.arange(200), np.zeros(200), "is 0 in 100% of rows"),
        (unique_text(200), ["error"] * 12, "is 'error' in 100% of rows"),
        (["ok"] * 200, unique_text(200), "is 'ok' in 0% of rows"),
    ],
)
def test_unique_values_that_collapse_to_one_are_a_change(first, second, said):
    x, y = ({"noise": NOISE[: len(values)], "c": values} for values in (first, second))
    assert said in compare(x, y, seed=1).findings[0].text


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("n", *np.split(RNG.permutation(400), 2)),
        ("n", np.arange(200), np.arange(200)),
        ("order_id", np.arange(200) // 4, 50 + np.arange(200) // 4),
        ("PassengerId", [1, 2, 3], [4, 5, 6]),
        ("id", 2**60 + np.arange(200), 2**61 + np.arange(200)),
        ("name", *[unique_text(200)] * 2),
        ("date", [20240101, 20240102] * 9, [20240201, 20240202] * 9),
        ("ts", 1.7e12 + 50 * NOISE, 1.71e12 + 50 * NOISE),
        ("on", ["3 Jan 2024", "4 Jan 2024"], ["3 Feb 2024", "4 Feb 2024"]),
        ("Unnamed: 0", [0, 1, 2], [3, 4, 5]),
    ],
)
def test_labels_are_left_out(name, first, second):
    assert not is_tested(name, first, second)


def test_a_column_left_out_still_shows_its_missingness():
    x = {"a": NOISE, "email": unique_text(200)}
    result = encoded(x, x | {"email": unique_text(100) + [None] * 100})
    assert features(result) == ["a", "email (missing)"]


cell = st.one_of(st.none(), st.integers(0, 60).map("level {}".format))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(cell, min_size=6, max_size=150), st.randoms(use_true_random=False))
def test_a_row_encodes_the_same_whichever_sample_it_is_in(cells, random):
    rows = [{"v": float(i), "c": cell} for i, cell in enumerate(cells)]
    seen = []
    for _ in range(2):
        random.shuffle(rows)
        cut = random.randint(2, len(rows) - 2)
        result = encoded(rows[:cut], rows[cut:], columns=["v", "c"])
        pooled = np.vstack(result.samples)
        seen.append((features(result), pooled[np.argsort(pooled[:, 0])].tolist()))
    assert seen[0] == seen[1]
    assert len(seen[0][0]) <= 26


@pytest.mark.parametrize(
    ("groups", "order"),
    [
        ([10, 9, -1.5], ("-1.5", "9", "10")),
        (["week 10", "Week 2", "b"], ("b", "Week 2", "week 10")),
        ([True, False], ("false", "true")),
        (list(np.array(["2024-02-01", "2023-12-31"], "M8[D]")), ("2023-12-31", "2024-02-01")),
    ],
)
def test_groups_come_in_ascending_order_and_keep_their_rows_in_order(groups, order):
    for keys in (groups * 2, groups[::-1] * 2):
        result = encoded({"g": keys, "v": np.arange(len(keys)) / 2}, group_by="G")
        assert result.names == order
        assert all(sample[0, 0] < sample[1, 0] for sample in result.samples)


def test_a_fault_in_a_group_has_the_row_number_of_the_table():
    error = refusal({"g": list("vuvu"), "a": [1, 2, np.inf, 4]}, group_by="g", options=REFUSE)
    assert (error.sample, error.row, error.column) == ("v", 3, "a")


def test_a_word_in_a_row_that_is_left_out_does_not_retype_its_column():
    table = to_table({"g": [*"uuvv", None], "a": [1.5, 2, 3, 4, "oops"]})
    assert features(encoded(table, group_by="g")) == ["a"]
    assert features(encoded(table.take([0, 1]), table.take([2, 3]), columns=["a"])) == ["a"]


def test_columns_selects_orders_and_names():
    x = {"a": [1, 2], "e": [[1, 2], [3, 4]], "b": [3, 4]}
    assert features(encoded(x, x, columns=["B", "e"])) == ["b", "e[0]", "e[1]"]
    rows = [[1, "u"], [2, "u"], [3, "v"], [4, "v"]]
    assert features(encoded(rows, columns=["a", "g"], group_by="g")) == ["a"]
    assert encoded(np.eye(3), np.eye(3), columns=["x3"]).samples[0].tolist() == [[0], [0], [1]]


def test_two_series_are_compared_whatever_their_names():
    frame = pd.DataFrame({"a": NOISE, "b": NOISE})
    assert features(encoded(frame["a"], frame["b"])) == ["a"]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([True, False], [1, 0], ["c=true"]),
        ([True, False], ["Yes", "no"], ["c=true"]),
        ([1, 2] * 9, ["1.0", "2", "3+"] * 6, ["c=1", "c=2", "c=3+"]),
        (pd.Categorical([1, 2, 3]), [1, 2, 3], ["c=1", "c=2", "c=3"]),
        ([1.5, 2.5], ["-", "-"], ["c", "c (missing)"]),
    ],
)
def test_one_column_spelled_two_ways(first, second, expected):
    assert features(encoded({"c": first}, {"c": second})) == expected


@pytest.mark.parametrize(
    ("values", "row"),
    [
        ([1, 2, 3, 4, 5] * 20 + ["five"], 101),
        ([*NOISE[:60], *["<0.5"] * 140], 61),
        ([f"{v:.2f} {'kg' if v > 1 else 'lb'}" for v in (2, *NOISE[1:])], 1),
    ],
)
def test_numbers_are_never_silently_categories_or_ids(values, row):
    x = {"a": NOISE[: len(values)], "v": values}
    error = refusal(x, x, options=REFUSE)
    assert (error.code, error.row, error.column) == ("stray_text", row, "v")
    assert encoded(x, x, options={"categorical": ["v"]}).columns[1].type == "categorical"


@pytest.mark.parametrize(("name", "lettered"), [("station", 30), ("station_id", 1)])
def test_codes_of_which_some_look_like_numbers_are_categories(name, lettered):
    x = {name: ([f"53{i}.03" for i in range(20)] + [f"JC{i}" for i in range(lettered)]) * 3}
    assert encoded(x, x).columns[0].type == "categorical"


def test_numbers_in_one_sample_and_words_in_the_other():
    assert (
        refusal({"v": [1, 2] * 9}, {"v": ["low", "high"] * 9}, options=REFUSE).code == "stray_text"
    )


def test_levels_that_differ_only_by_case_stay_apart_with_a_warning():
    result = encoded({"c": ["Male", "x"]}, {"c": ["male", "x"]})
    assert features(result) == ["c=Male", "c=male", "c=x"]
    assert [notice.code for notice in result.warnings] == ["similar_levels"]


def test_markers_of_missing_values():
    x = {"a": np.array([1, -999.9, np.inf], "f4"), "c": ["u", "unknown", "v"]}
    result = encoded(x, x, options={"missing_values": [-999.9, "inf", "unknown"]})
    assert [column.missing_rates[0] for column in result.columns] == [2 / 3, 1 / 3]


PAIR = {"a": [1.5, 2], "b": [3, 4.5]}


@pytest.mark.parametrize(
    ("samples", "how", "code"),
    [
        ([PAIR], {}, "sample_count"),
        ([PAIR, PAIR], {"group_by": "a"}, "sample_count"),
        ([PAIR, PAIR], {"single": True}, "sample_count"),
        ([PAIR, [[1, 2]]], {}, "too_few_rows"),
        ([PAIR, []], {}, "too_few_rows"),
        ([PAIR, [[], []]], {}, "no_columns"),
        ([np.eye(2), np.eye(3)], {}, "column_mismatch"),
        ([np.eye(2), np.eye(2)], {"columns": ["a"]}, "column_mismatch"),
        ([{"x": [1, 2], "X": [1, 2]}, {"x": [1, 2]}], {}, "column_mismatch"),
        ([PAIR, PAIR], {"columns": ["c"]}, "unknown_column"),
        ([PAIR, PAIR], {"options": {"categorical": ["c"]}}, "unknown_column"),
        ([PAIR], {"group_by": "c"}, "unknown_column"),
        ([PAIR, PAIR], {"columns": []}, "invalid_option"),
        ([PAIR, PAIR], {"columns": "a"}, "invalid_option"),
        ([PAIR, PAIR], {"columns": ["a", "a"]}, "duplicate_column"),
        ([PAIR, PAIR], {"names": ["s", "s"]}, "duplicate_sample"),
        ([PAIR, PAIR | {"b": [None, 1]}], {"options": {"missing": "drop"}}, "too_few_rows"),
        ([PAIR | {"b": [None, 1]}], {"single": True}, "missing_value"),
        ([PAIR | {"b": ["u", "v"]}], {"single": True}, "not_numeric"),
        ([{"d": ["1/2/2024"] * 2}] * 2, {"columns": ["d"]}, "ambiguous_date"),
        (
            [{"g": [1, 2, 3] * 2, "a": NOISE[:6]}],
            {"group_by": "g", "max_groups": 2},
            "too_many_groups",
        ),
    ],
)
def test_refusals(samples, how, code):
    assert refusal(*samples, **how).code == code
