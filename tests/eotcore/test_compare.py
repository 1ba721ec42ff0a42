"""What a caller of the library sees."""

import doctest
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eotcore
from eotcore import compare


def normal(rows, width, seed=0):
    return np.random.default_rng([rows, width, seed]).normal(size=(rows, width))


def problem(*samples, **options):
    return eotcore.prepare([eotcore.to_table(s) for s in samples], eotcore.Options(**options))


def codes(result):
    return [warning.code for warning in result.warnings]


MODES = [
    {},
    {"preset": "paper"},
    {"test": "l2", "calibration": "permutation"},
    {"calibration": "bootstrap"},
    {"calibration": "spectral"},
]


@pytest.mark.parametrize("options", MODES)
def test_a_shuffled_copy_is_no_change(options):
    x = normal(150, 3)
    result = compare(x, np.random.default_rng(1).permutation(x), seed=1, **options)
    assert result.statistic == pytest.approx(0, abs=1e-12)
    assert (result.p_value, result.l2.p_value, result.reject) == (1, 1, False)
    assert result.effect_size.estimate == result.effect_size.low == 0


@pytest.mark.parametrize("options", MODES[:4])
def test_a_far_shift_gets_the_smallest_p_value(options):
    result = compare(normal(100, 2), normal(100, 2, 1) + 10, seed=1, **options, replicates=99)
    assert (result.p_value, result.l2.p_value) == (0.01, 0.01)
    assert result.statistic > result.l2.critical_value
    assert [column.shift for column in result.columns] == pytest.approx([10, 10], abs=0.4)


@pytest.mark.parametrize(
    "options",
    [
        *MODES,
        {"compare_with": ["mmd"], "stability": {"sizes": [20], "repeats": 2}, "block_length": 4},
    ],
)
def test_stored_steps_in_any_order_give_the_librarys_result(options):
    x, y = normal(120, 2), normal(90, 2) + 0.2
    stored = eotcore.unpack(eotcore.pack(problem(x, y, seed=5, **options)), eotcore.Problem)
    packed = eotcore.pack(eotcore.fit(stored))
    blocks = [
        eotcore.pack(eotcore.replicate_block(eotcore.unpack(packed, eotcore.Fit), index))
        for index in reversed(range(len(eotcore.block_sizes(stored))))
    ]
    fitted = eotcore.unpack(packed, eotcore.Fit)
    result = eotcore.summarise(fitted, [eotcore.unpack(b, eotcore.Block) for b in blocks])
    assert result == compare(x, y, seed=5, **options)
    with pytest.raises(ValueError, match="exactly once"):
        eotcore.summarise(fitted, [eotcore.unpack(b, eotcore.Block) for b in blocks[1:]])


def test_a_drawn_seed_is_reported_and_reproduces():
    x, y = normal(40, 2), normal(50, 2)
    first = compare(x, y)
    assert compare(x, y, seed=first.settings.seed) == first
    assert compare(x, y, seed=first.settings.seed + 1).statistic != first.statistic


def test_newer_stored_data_is_refused():
    data = bytearray(eotcore.pack(problem(normal(5, 1), normal(6, 1))))
    data[4] += 1
    with pytest.raises(eotcore.FormatError, match="upgrade"):
        eotcore.unpack(data, eotcore.Problem)


def test_the_paper_preset_yields_to_explicit_options():
    settings = compare(normal(70, 2), normal(80, 2), preset="paper", scaling="rank").settings
    assert (settings.test, settings.calibration, settings.scaling) == ("l2", "bootstrap", "rank")
    assert (settings.replicates, settings.reference_points) == (300, 70)


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ((15, 15), {"test": "l2"}, "permutation"),
        ((500, 30), {"test": "l2"}, "permutation"),
        ((300, 300), {"test": "l2"}, "bootstrap"),
        ((300, 300), {"test": "l2", "epsilon": 0.5}, "bootstrap"),
        ((300, 300), {"test": "l2", "epsilon": 0.1}, "permutation"),
        ((300, 300), {"test": "l2", "epsilon_scale": 0.05}, "permutation"),
        ((300, 300), {}, "permutation"),
        ((2000, 2000), {}, "spectral"),
        ((2000, 2000), {"block_length": 10}, "permutation"),
    ],
)
def test_auto_calibration(rows, options, expected):
    assert problem(*(normal(n, 2) for n in rows), **options).plan.calibration == expected


def test_rare_values_are_permuted_unless_two_samples_are_alike_in_size():
    x, y = normal(3000, 2), normal(3000, 2, 1)
    x[:, 1], y[:, 1] = x[:, 1] > 2.7, y[:, 1] > 2.7
    assert problem(x, y[:1500]).plan.calibration == "permutation"
    assert problem(x, y, test="l2").plan.calibration == "permutation"
    assert problem(x, y).plan.calibration == "spectral"


def test_spectral_reaches_far_below_the_replicates_and_reports_eigenvalues():
    result = compare(normal(3000, 2), normal(3000, 2, 1) * 1.2, seed=1)
    assert 0 < result.p_value < 1e-12
    assert result.eigenvalues == sorted(result.eigenvalues, reverse=True)
    assert np.mean(result.figures.null_statistics > result.l2.critical_value) == pytest.approx(
        0.05, abs=0.02
    )
    # At a huge ε the map is the mean, so the operator is the rows' covariance matrix.
    x, y = (normal(5000, 2, seed) * [2, 1] for seed in (0, 1))
    flat = compare(x, y, scaling="none", epsilon=1e4, seed=1)
    assert flat.eigenvalues[:3] == pytest.approx([4, 1, 0], rel=0.25, abs=1e-4)


def correlated(rows):
    return rows @ np.linalg.cholesky([[1, 0.6], [0.6, 1]]).T


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        (normal(600, 2), normal(600, 2, 1) + np.array([0.5, 0]), "shift"),
        (normal(600, 2), normal(600, 2, 1) + np.array([8, 0]), "shift"),
        (np.exp(normal(3000, 2)), np.exp(normal(3000, 2, 1)) + np.array([1, 0]), "shift"),
        (np.exp(normal(600, 1)), np.exp(normal(200, 1, 1)) + 50, "shift"),
        (normal(600, 2), normal(600, 2, 1) * 1.5, "spread"),
        (normal(600, 4), normal(600, 4, 1) * [2, 1, 1, 1], "spread"),
        (normal(600, 2), correlated(normal(600, 2, 1)), "dependence"),
        (normal(600, 2), np.random.default_rng(0).uniform(-1.73, 1.73, (600, 2)), "shape"),
        (
            normal(600, 2),
            np.where(normal(600, 2, 2) > [0.25, 9], np.nan, normal(600, 2, 1)),
            "missingness",
        ),
    ],
)
def test_the_kind_of_change_is_named(x, y, expected):
    result = compare(x, y, seed=1)
    assert result.changes == [expected]
    assert result.findings[0].text.lower() in result.summary.lower()
    assert sum(part.share for _, part in result.components) == pytest.approx(1)


def test_effect_size_reads_in_standard_deviations_and_tolerance_uses_it():
    x, y = normal(20_000, 3), normal(20_000, 3, 1)
    effect = compare(x, y + np.array([0.3, 0, 0]), seed=1).effect_size
    assert 0.26 < effect.low < 0.3 < effect.high < 0.34
    small = y + np.array([0.05, 0, 0])
    assert compare(x, small, seed=1).reject
    tolerant = compare(x, small, seed=1, tolerance=0.2)
    assert not tolerant.reject
    assert "tolerance of 0.2" in tolerant.summary
    assert compare(x, y + np.array([0.3, 0, 0]), seed=1, tolerance=0.2).reject


@pytest.mark.parametrize("options", MODES)
def test_three_samples_say_which_differs(options):
    samples = normal(150, 2), normal(120, 2) + 0.8, normal(130, 2)
    result = compare(*samples, names=["a", "b", "c"], seed=1, **options)
    assert {(p.first, p.second): p.reject for p in result.pairs} == {
        ("a", "b"): True,
        ("a", "c"): False,
        ("b", "c"): True,
    }


def test_a_tiny_sample_does_not_blind_the_test_of_two_large_ones():
    result = compare(normal(20, 2), normal(30_000, 2), normal(30_000, 2, 1) + 0.05, seed=1)
    assert result.reject
    assert [pair.reject for pair in result.pairs] == [False, False, True]


def test_many_samples_are_set_against_the_largest():
    samples = [normal(40 + k, 1) + 2 * (k == 3) for k in range(12)]
    result = compare(*samples, seed=1)
    assert [(p.first, p.second) for p in result.pairs if p.reject] == [("sample 4", "sample 12")]


@pytest.mark.parametrize(
    ("model", "rows"),
    [
        (
            {"family": "gaussian", "mean": [1, 1], "cov": [[1, 0.6], [0.6, 1]]},
            correlated(normal(400, 2)) + 1,
        ),
        (
            {"family": "student_t", "df": 2, "mean": [0]},
            np.random.default_rng(1).standard_t(2, (400, 1)),
        ),
        (
            {"family": "uniform", "low": [0, 5], "high": [1, 6]},
            np.random.default_rng(1).random((400, 2)) + np.array([0, 5]),
        ),
    ],
)
def test_goodness_of_fit(model, rows):
    fitting = compare(rows, null_model=model, seed=1)
    assert not fitting.reject
    assert fitting.statistic == pytest.approx(
        400 * np.mean(np.sum(fitting.field.difference**2, axis=1))
    )
    assert compare(rows * 1.6, null_model=model, seed=1).reject


def test_stability_rises_with_the_size():
    options = {"stability": {"sizes": [10, 250], "repeats": 8}, "compare_with": ["energy"]}
    table = compare(
        normal(400, 2), normal(400, 2, 1) + 0.35, seed=1, replicates=99, **options
    ).stability
    assert [(row.method, row.size) for row in table] == [
        ("eot", 10),
        ("energy", 10),
        ("eot", 250),
        ("energy", 250),
    ]
    assert table[0].rejection_rate < 0.5 < table[2].rejection_rate
    assert table[2].median_p_value < 0.05 < table[0].mean_p_value


def test_a_sorted_file_warns_and_loses_no_power():
    x, y = np.sort(normal(5000, 1), axis=0), np.sort(normal(5000, 1, 1), axis=0) + 0.15
    result = compare(x, y, seed=1)
    assert result.p_value < 1e-6
    assert codes(result) == ["dependent_rows"]


@pytest.mark.parametrize(
    ("rows", "options", "code"),
    [
        (100, {"replicates": 9}, "too_few_replicates"),
        (3, {}, "too_few_rows"),
        (100, {"epsilon_scale": 0.02}, "epsilon_small"),
        (100, {"epsilon_scale": 1e4}, "epsilon_large"),
        (20, {"calibration": "bootstrap"}, "small_sample"),
    ],
)
def test_warnings(rows, options, code):
    result = compare(normal(rows, 2), normal(rows, 2, 1) + 5, seed=1, **options)
    assert codes(result) == [code]
    assert result.summary.startswith("Inconclusive") == code.startswith("too_few")


def test_large_raw_units_warn_that_only_means_are_seen():
    assert codes(
        compare(normal(100, 2) * 1e4, normal(100, 2, 1) * 1e4, scaling="none", seed=1)
    ) == ["epsilon_large"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alhpa": 0.1}, "'alhpa': not known"),
        ({"alpha": 1.5}, "'alpha'"),
        ({"epsilon": 1, "epsilon_scale": 1}, "not both"),
        ({"block_length": 30}, "fewer than two blocks"),
        ({"stability": {"sizes": [45]}}, "exceeds the 40 rows"),
        ({"null_model": {"family": "gaussian", "mean": [0, 0]}}, "exactly one sample"),
        ({"null_model": {"family": "gaussian", "mean": [0], "cov": [[-1]]}}, "positive definite"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        compare(normal(40, 2), normal(50, 2), **options)


def test_cost_refuses_the_paper_preset_on_many_rows_and_allows_the_defaults():
    x, limits = normal(200_000, 2), {"max_seconds": 600, "max_memory_bytes": 4 << 30}
    with pytest.raises(eotcore.InputError, match="set reference_points to 128"):
        eotcore.check_cost(problem(x, x, preset="paper"), **limits)
    assert eotcore.check_cost(problem(x, x), **limits).seconds < 10


def test_a_default_fit_does_not_grow_with_the_rows():
    sizes = [
        len(eotcore.pack(eotcore.fit(problem(normal(n, 2), normal(n, 2, 1)))))
        for n in (25_000, 100_000)
    ]
    assert sizes[1] < 1.1 * sizes[0]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.integers(2, 40), min_size=2, max_size=3),
    st.integers(1, 4),
    st.sampled_from(MODES),
    st.booleans(),
    st.integers(0, 2**32),
)
def test_results_are_well_formed_and_maps_ignore_monotone_changes(rows, width, mode, tied, seed):
    samples = [normal(n, width, seed + k) for k, n in enumerate(rows)]
    samples = [np.round(s) for s in samples] if tied else samples
    options = {**mode, "scaling": "rank", "replicates": 39, "seed": seed}
    result = compare(*samples, **options)
    json.dumps([result.model_dump(), result.field.to_dict()], allow_nan=False)
    assert 0 < result.p_value <= 1
    assert result.reject == (result.p_value <= result.alpha)
    assert 0 <= result.effect_size.low <= result.effect_size.estimate <= result.effect_size.high
    bent = compare(*(np.exp(s) * 1e6 for s in samples), **options)
    assert (bent.l2, bent.components) == (result.l2, result.components)
    assert bent.statistic == result.statistic


def test_the_docstring_example():
    assert doctest.testmod(eotcore.pipeline) == (0, 2)
