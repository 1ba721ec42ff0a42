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
from eot_services.report import charts, field_plots, null_plot
from eot_services.report.filters import FILTERS
from eot_services.report.rulers import choose_ruler


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def binned(*samples, include=()):
    ruler = choose_ruler(samples, include)
    return ruler, charts.bin_shares(samples, ruler, charts.bin_edges(samples, ruler, 60))


def arrows(first, second):
    figures = eotcore.compare(first, second, seed=1, replicates=19).figures
    axes = field_plots.disk(figures)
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


def test_the_field_is_that_of_two_distinct_numeric_columns():
    first, second = (
        {"flag": a > 0, "metres": a, "feet": 3.28 * a, "age": b}
        for a, b in normal(2, 2, 200) + np.array([[0, 0], [1, 0.2]])[..., None]
    )
    names = eotcore.compare(first, second, seed=1, replicates=19).figures.coordinates
    assert names in (("metres", "age"), ("feet", "age"))


def test_outliers_are_counted_and_stretch_the_axis_only_on_request():
    first, second = normal(2, 100)
    second[:3], second[3:43] = 9e9, np.nan
    ruler, shares = binned(first, second)
    assert -4 < ruler.low < ruler.high < 4
    assert shares.sum(axis=1) == pytest.approx([1, 0.95])
    ruler, shares = binned(first, second, include=[9e9])
    assert shares.sum(axis=1) == pytest.approx([1, 1])
    assert np.count_nonzero(shares[0]) > 1  # The others are not squeezed into one bin.


def test_values_in_a_far_smaller_unit_get_room_of_their_own():
    usual = np.exp(10 + normal(200))
    ruler, _ = binned(usual, usual, include=usual[:5] / 1000)
    assert ruler.place(usual).min() - ruler.place(usual[:5] / 1000).max() > 0.1


def test_whole_numbers_form_no_comb():
    values = np.tile(np.arange(100.0), 20)
    _, (shares, _) = binned(values, values)
    assert np.ptp(shares[shares > 0][1:-1]) == 0


def test_ticks_tell_close_large_values_apart():
    ruler = choose_ruler([1e9 + normal(200)])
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
    ),
    st.booleans(),
)
def test_any_values_give_finite_shares_and_distinct_ticks(samples, whole):
    ruler, both = binned(*samples, include=samples[1] if whole else ())
    for shares in both:
        assert 0 <= shares.min() <= shares.sum() <= 1 + 1e-9
    places, labels = ruler.ticks()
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
