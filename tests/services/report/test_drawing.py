"""The pictures show what the rows hold."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.quiver import Quiver

import eotcore
from eot_services.report import field_plots, null_plot
from eot_services.report.densities import estimate
from eot_services.report.filters import FILTERS
from eot_services.report.rulers import choose_ruler


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def densities(first, second):
    rulers = [
        choose_ruler([first[:, k], second[:, k]], indicator=False) for k in range(first.shape[1])
    ]
    return estimate([first, second], rulers)


def arrows(first, second):
    figures = eotcore.compare(first, second, seed=1, replicates=19).figures
    axes = field_plots.disk(figures, found=True)
    (quiver,) = (artist for artist in axes.collections if isinstance(artist, Quiver))
    return figures.coordinates, quiver.XY, np.column_stack([quiver.U, quiver.V])


def test_arrows_lead_from_the_first_sample_to_the_second():
    first, second = normal(2, 400, 2)
    second[:, 1] += 1.5
    names, _, vectors = arrows(
        {"a": first[:, 0], "b": first[:, 1]}, dict(zip("ab", second.T, strict=True))
    )
    along = vectors[:, names.index("b")]
    assert (along > 3 * np.abs(vectors[:, names.index("a")])).all()


def test_more_spread_points_outward():
    first, second = normal(2, 1000, 2)
    _, places, vectors = arrows(first, 2 * second)
    away = np.linalg.norm(places, axis=1) > 0.4
    cosines = (places * vectors).sum(axis=1)[away] / (
        np.linalg.norm(places, axis=1) * np.linalg.norm(vectors, axis=1)
    )[away]
    assert cosines.min() > 0.8


def test_the_documented_cases_are_of_the_kinds_that_they_claim():
    script = runpy.run_path(Path(__file__).parents[3] / "scripts" / "four_cases.py")
    # The fourth case takes too many rows for a test.
    for case, kind in zip(script["CASES"], ["location", "scale", "shear"], strict=False):
        assert getattr(script["run"](case).components, kind).share > 0.9


def test_the_difference_is_positive_where_the_second_sample_went():
    first, second = normal(2, 2000, 2)
    found = densities(first, second + np.array([3, 0]))
    across, up = found.rulers
    i, j = np.unravel_index(found.difference.argmax(), found.difference.shape)
    assert across.low + across.centres[i] * (across.high - across.low) == pytest.approx(3, abs=0.5)
    assert up.low + up.centres[j] * (up.high - up.low) == pytest.approx(0, abs=0.5)
    assert [shares.sum() for shares in found.shares] == pytest.approx([1, 1], abs=0.02)


def test_outliers_and_gaps_are_counted_and_do_not_stretch_the_axis():
    first, second = normal(2, 100, 1)
    second[:3], second[3:43] = 9e9, np.nan
    found = densities(first, second)
    assert -4 < found.rulers[0].low < found.rulers[0].high < 4
    assert found.missing == (0, 0.4)
    assert found.outside == (0, 0.03)


def test_a_few_values_get_exact_bars():
    found = densities(np.array([[7.0]] * 4), np.array([[7.0], [8.0], [8.0], [8.0]]))
    assert found.rulers[0].ticks()[1] == ["7", "8"]
    assert found.difference.tolist() == [-0.75, 0.75]


def test_ticks_tell_close_large_values_apart():
    ruler = choose_ruler([1e9 + normal(200)], indicator=False)
    places, labels = ruler.ticks()
    values = [float(label.replace(",", "")) for label in labels]
    assert len(values) >= 2
    assert ruler.place(np.array(values)) == pytest.approx(places, abs=0.01)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.lists(
        arrays(float, st.integers(1, 40), elements=st.floats(-1e300, 1e300) | st.just(np.nan)),
        min_size=2,
        max_size=2,
    )
)
def test_any_values_give_finite_shares_and_distinct_ticks(samples):
    found = densities(*(values[:, None] for values in samples))
    for shares in found.shares:
        assert 0 <= shares.min() <= shares.sum() <= 1 + 1e-9
    places, labels = found.rulers[0].ticks()
    assert len(set(labels)) == len(labels) > 0
    assert ((places >= 0) & (places <= 1)).all()


@pytest.mark.parametrize(("observed", "words"), [(2.0, "observed 2"), (900.0, "off the scale")])
def test_the_observed_value_is_always_named(observed, words):
    axes = null_plot.null_histogram(normal(999) ** 2, observed, 3.8)
    assert any(words in text.get_text() for text in axes.texts)


def test_numbers_are_typeset():
    assert FILTERS["number"](-0.012345) == "−0.0123"
    assert FILTERS["p_value"](1e-190, 0.05) == "<1e−15"
    assert FILTERS["signed"](None) == "–"
