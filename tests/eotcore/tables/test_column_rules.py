"""What `compare` answers for the columns that real tables have."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import eotcore
from eotcore import InputError

N = 100


def compare(*samples, **given):
    return eotcore.compare(*samples, **{"seed": 1, "replicates": 199, **given})


def refusal(*samples, **given):
    with pytest.raises(InputError) as caught:
        compare(*samples, **given)
    return caught.value


def column(result, name):
    return next(found for found in result.columns if found.name == name)


def warning(result, code):
    return next(found.message for found in result.warnings if found.code == code)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@pytest.fixture
def pair(rng):
    return [{"a": rng.normal(size=N), "b": rng.normal(size=N)} for _ in range(2)]


def test_columns_align_by_name_whatever_their_order_case_or_padding(pair):
    x, y = pair
    assert compare(x, {" B ": y["b"], "A": y["a"]}) == compare(x, y)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_give_the_result_of_their_columns(pair, rng, frame):
    for sample in pair:
        sample["c"] = [["u", "v", "w", None][i] for i in rng.integers(4, size=N)]
    assert compare(*map(frame, pair)) == compare(*pair)


def test_a_column_in_one_sample_only_is_named_unless_left_out(pair):
    x, y = pair
    error = refusal(x, y | {"extra": y["a"]}, names=["old", "new"])
    assert (error.code, error.sample, error.column) == ("column_mismatch", "new", "extra")
    assert "'extra'" in str(error)
    assert compare(x, y | {"extra": y["a"]}, columns=["a", "b"]) == compare(x, y)


def test_duplicate_names_are_named_unless_left_out(pair):
    x, y = (pd.DataFrame(sample)[["a", "b", "b"]] for sample in pair)
    error = refusal(x, y)
    assert (error.code, error.column) == ("duplicate_column", "b")
    assert compare(x, y, columns=["a"]) == compare(*pair, columns=["a"])


@pytest.mark.parametrize("levels", [("red", "blue"), (True, False), (10, 20)])
def test_categories_are_tested_with_the_numbers_and_reported_as_one_column(pair, rng, levels):
    for sample, share in zip(pair, (0.2, 0.7), strict=True):
        sample["c"] = np.where(rng.random(N) < share, *levels)
    result = compare(*pair, categorical=["c"] if levels[0] == 10 else [])
    assert [found.name for found in result.columns] == ["a", "b", "c"]
    assert result.reject
    assert (column(result, "c").type, column(result, "c").change) == ("categorical", "levels")


def test_a_change_only_in_how_a_category_and_a_number_go_together(rng):
    def sample(sign):
        on = rng.random(2 * N) < 0.5
        return {"c": np.where(on, "on", "off"), "v": rng.normal(sign * (2 * on - 1))}

    assert compare(sample(1), sample(-1)).reject


def test_a_new_level_is_named(pair, rng):
    x, y = pair
    x["c"], y["c"] = rng.choice(["u", "v"], N), rng.choice(["u", "v", "w"], N)
    assert column(compare(x, y, names=["old", "new"]), "c").new_levels == {"new": ["w"]}


def test_many_rare_levels_stay_bounded_and_a_change_among_them_is_seen(rng):
    common = [f"common {i}" for i in range(20)] * 40
    x = {"c": common + [f"rare {i}" for i in rng.integers(300, size=200)]}
    y = {"c": common + [f"rare {i}" for i in rng.integers(4, size=200)]}
    result = compare(x, y)
    assert result.settings.dimension <= 24
    assert result.reject


def test_ids_counters_timestamps_and_prose_that_move_on_are_no_change(pair, rng):
    plain = compare(*pair)
    for number, sample in enumerate(pair):
        counter = np.arange(N) + N * number
        sample["customerId"] = rng.choice(10**9, N)
        sample["token"] = [rng.bytes(8).hex() for _ in range(N)]
        sample["n"] = counter
        sample["when"] = np.datetime64("2024-01-01") + counter
        sample["day"] = [f"{1 + i % 28}/{number + 1}/2024" for i in range(N)]
        sample["created_at"] = 1.7e9 + 61.5 * counter
        sample["note"] = [f"the caller asked about order {i}" for i in counter]
    result = compare(*pair)
    assert result.p_value == pytest.approx(plain.p_value, abs=0.02)
    message = warning(result, "columns_left_out")
    assert all(repr(name) in message for name in list(pair[0])[2:-1])
    assert "'note'" in warning(result, "words_only")
    assert compare(*pair, columns=["a", "n"]).reject
    assert compare(*pair, columns=["a", "when"]).reject


def test_a_stray_word_is_placed_and_can_be_settled(pair):
    x, y = pair
    gap = {"a": y["a"], "b": np.where(np.arange(N) == 41, np.nan, y["b"])}
    y["b"] = [*y["b"][:41], "pending", *y["b"][42:]]
    error = refusal(x, y, names=["old", "new"], unreadable="refuse")
    assert (error.code, error.sample, error.row, error.column) == ("stray_text", "new", 42, "b")
    assert "'pending'" in str(error)
    assert compare(x, y, missing_values=["pending"]) == compare(x, gap)


def test_a_constant_contributes_nothing_unless_it_differs(pair):
    x, y = pair
    same = compare(x | {"k": [7] * N}, y | {"k": [7] * N})
    assert column(same, "k").contribution == 0
    assert same.p_value == compare(x, y).p_value
    changed = compare(x | {"k": [7] * N}, y | {"k": [8] * N})
    assert changed.reject
    assert column(changed, "k").shift == pytest.approx(1)


def test_every_column_constant_and_equal():
    sample = {"k": [7] * 20, "c": ["u"] * 20}
    assert compare(sample, sample).p_value == 1


def test_an_empty_column_is_left_out_or_is_a_change_in_missingness(pair):
    x, y = pair
    both = compare(x | {"e": [None] * N}, y | {"e": [""] * N})
    assert "'e'" in warning(both, "empty_columns")
    assert both.p_value == compare(x, y).p_value
    for values in (x["a"] ** 2, ["u", "v"] * (N // 2)):
        one = compare(x | {"e": values}, y | {"e": [None] * N})
        assert one.reject
        assert (column(one, "e").change, column(one, "e").missing_rates) == ("missingness", [0, 1])


def test_more_missing_values_are_a_change_or_are_dropped_or_refused(pair):
    x, y = pair
    y["b"][10:50] = np.nan
    result = compare(x, y)
    assert result.reject
    assert result.changes[0] == column(result, "b").change == "missingness"
    dropped = compare(x, y, missing="drop")
    assert not dropped.reject
    assert dropped.settings.rows_dropped == [0, 40]
    assert "40 of 100" in warning(dropped, "rows_dropped")
    error = refusal(x, y, missing="error")
    assert (error.row, error.column) == (11, "b")


def test_mostly_identical_rows_keep_epsilon_positive_and_the_level(rng):
    def sample():
        return rng.normal(size=(N, 2)) * (rng.random((N, 1)) < 0.1)

    results = [compare(sample(), sample(), replicates=39, seed=seed) for seed in range(20)]
    assert min(result.settings.epsilon for result in results) > 0
    assert sum(result.reject for result in results) <= 4


def test_a_wild_cell_does_not_hide_a_shift_elsewhere(pair):
    x, y = pair
    x["a"][3] = 9e9
    result = compare(x, y | {"b": y["b"] + 1})
    assert result.reject
    assert column(result, "b").change == "shift"


@pytest.mark.parametrize(("factor", "offset"), [(1e6, 0), (1e-6, 0), (1, 1e9)])
def test_units_do_not_change_the_p_value(pair, factor, offset):
    pair = [{"time": sample["a"], "b": sample["b"]} for sample in pair]
    moved = [{name: v * factor + offset for name, v in sample.items()} for sample in pair]
    assert compare(*moved).p_value == pytest.approx(compare(*pair).p_value, abs=0.01)


@pytest.mark.parametrize("cell", [np.inf, -np.inf, "Infinity", "1e999", 10**400])
def test_infinities_are_placed(cell):
    rows = [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]
    error = refusal(rows, [*rows, [7.0, cell]], columns=["a", "b"], unreadable="refuse")
    assert (error.code, error.row, error.column) == ("infinite_value", 4, "b")


def test_groups_of_one_row_and_rows_without_a_group_are_left_out_and_counted(pair):
    x = pair[0] | {"g": ["u"] * 48 + ["v"] * 48 + ["alone", None, "", "NA"]}
    result = compare(x, group_by="g")
    assert result.settings.sample_sizes == [48, 48]
    assert "'alone'" in warning(result, "small_groups")
    assert "3 rows" in warning(result, "rows_without_group")


@pytest.mark.parametrize(
    ("groups", "code", "words"),
    [
        (["u"] * 6000, "too_few_groups", "'u' (6,000 rows)"),
        (["u"] * 5999 + ["v"], "too_few_groups", "'v' (1 row)"),
        ([None] * 6000, "too_few_groups", "only empty cells"),
        (list(range(3000)) * 2, "too_many_groups", "3,000 groups"),
    ],
)
def test_a_grouping_that_cannot_be_tested_says_why(rng, groups, code, words):
    error = refusal({"a": rng.normal(size=6000), "g": groups}, group_by="g")
    assert (error.code, error.column) == (code, "g")
    assert words in str(error)
