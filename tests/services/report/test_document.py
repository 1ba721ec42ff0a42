"""Reports of real results, opened from disk in a browser."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import eotcore
from eot_services.report import render_report
from support.browser import NARROW, broken_images, chromium, overflows, tab

SCRIPT = "<script>alert(1)</script>"
ODD_NAMES = [SCRIPT, r"$\frac{ cost $", "温度 دما " + "x" * 200]


def normal(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Test the samples, and open the report on a narrow screen with no network."""
    with tab(browser, tmp_path.as_uri(), viewport=NARROW, offline=True) as page:

        def show(*samples, title=None, **options):
            result = eotcore.compare(*samples, **{"seed": 1, "replicates": 99} | options)
            path = tmp_path / "report.html"
            path.write_text(render_report(result, result.figures, title=title), encoding="utf-8")
            page.goto(path.as_uri())
            assert broken_images(page) == []
            assert not overflows(page)
            assert page.locator(".summary").text_content() == result.summary
            return page

        yield show


def test_the_verdict_comes_first_and_names_stay_text(show):
    first, second = normal(2, 150, 3)
    page = show(
        first,
        second + np.array([2, 1, 0]),
        columns=ODD_NAMES,
        names=['"><img src=x>', "</title>"],
        title=SCRIPT,
        compare_with=["energy"],
        stability={"sizes": [20], "repeats": 2},
    )
    assert page.locator("h1, h2").all_inner_texts() == [
        "The samples differ",
        "What happened",
        "Column by column",
        "How the rows moved",
        "Which columns",
        "What the test looked at",
        "Could it be chance?",
        "Other tests on the same rows",
        "With fewer rows",
        "Settings",
    ]
    assert page.title() == f"The samples differ: {SCRIPT}"
    assert page.locator("script, img:not([src^='data:image/svg'])").count() == 0
    assert (
        page.get_by_role("region", name="Columns", exact=True).locator("tbody th").all_inner_texts()
        == ODD_NAMES
    )
    assert page.locator(".plot .up").inner_text() == ODD_NAMES[1]
    assert page.locator(".findings h3").first.inner_text().startswith(f"Median '{SCRIPT}' went")
    assert page.locator(".gallery figcaption bdi").all_inner_texts() == ODD_NAMES
    assert "Extremes" in page.get_by_role("region", name="Parts").inner_text()
    assert "The test used all 3 coordinates" in page.inner_text("main")
    assert page.locator("img").count() == 2
    assert (
        page.evaluate("getComputedStyle(document.body).margin") == "0px"
    )  # The style's hash fits.


def test_one_column_gets_no_field_and_no_claim_of_sameness(show):
    page = show(*normal(2, 80), replicates=9)
    assert page.inner_text("h1") == "Inconclusive"
    assert "does not prove" in page.inner_text(".verdict")
    assert page.locator(".verdict.unsure").count() == page.locator(".histogram").count() == 1
    assert page.locator("#findings, #field").count() == 0
    assert "replicates" in page.inner_text(".warnings")


def test_three_samples_list_their_pairs_and_keep_their_colours(show):
    a, b, c = normal(3, 80, 1)
    page = show(a, b, c + 3, names=["a", "b", "c"])
    rows = page.get_by_role("region", name="Pairs").locator("tbody tr").all_inner_texts()
    assert ["differ" in row for row in rows] == [True, True, False]
    assert page.locator(".gallery .histogram path").count() == 3
    assert page.locator(".findings .key.tone-2").first.inner_text() == "c"


def test_of_many_samples_the_furthest_two_are_drawn(show):
    samples = normal(5, 40, 1) + np.array([0, 0, -3, 0, 3])[:, None, None]
    page = show(*samples, names=list("abcde"))
    assert page.locator("#gallery ~ .legend .key").all_inner_texts() == ["c", "e"]


def test_categories_and_an_empty_column(show):
    page = show(
        {"colour": ["red", "blue"] * 30, "size": normal(60)},
        {"colour": ["red", SCRIPT, SCRIPT] * 20, "size": [None] * 60},
        names=["old", "new"],
    )
    table = page.get_by_role("region", name="Columns", exact=True).inner_text()
    assert f"Only in new: {SCRIPT}" in table
    assert "0% / 100%" in table
    assert SCRIPT in page.locator(".gallery dt").all_inner_texts()
    assert page.locator("#field").count() == 0


def test_a_sample_with_no_values_is_said_to_be_missing(show):
    page = show({"size": normal(30)}, {"size": [None] * 30}, names=["old", "new"])
    assert page.inner_text(".findings .bars").split() == ["missing", "0%", "100%"]


def test_constant_columns_have_nothing_to_draw(show):
    page = show(np.full((20, 2), 7.0), np.full((20, 2), 7.0))
    assert page.inner_text("h1") == "No difference detected"
    assert page.locator("figure").count() == 0


def test_hundreds_of_columns_fold_away_behind_the_changed_one(show):
    first, second = normal(2, 60, 300)
    second[:, 250] += 3
    second[0, 250] = 9e9
    page = show(first, second, columns=[f"c{k}" for k in range(300)])
    shown = page.get_by_role("region", name="Columns", exact=True).locator("tbody th")
    assert shown.count() == 12
    assert shown.first.inner_text() == "c250"
    assert page.locator("summary").all_inner_texts() == ["32 more charts", "288 more columns"]
    assert page.locator(".gallery bdi").first.inner_text() == "c250"
    assert "2% beyond the axis" in page.inner_text("main")


def test_goodness_of_fit(show):
    page = show(normal(100, 1) + 2, null_model={"family": "gaussian", "mean": [0]})
    assert page.inner_text("h1") == "The sample does not fit the model"
    assert page.locator(".facts b").last.inner_text() == "100"  # The model's draws are not rows.


def test_a_change_within_the_tolerance(show):
    first, second = normal(2, 300, 1)
    page = show(first, second + 0.5, tolerance=1.5)
    assert page.inner_text("h1") == "No change beyond the tolerance"
    assert "went from" in page.inner_text(".findings h3")


def test_drawing_leaves_a_host_program_s_matplotlib_alone():
    before = dict(dict.items(matplotlib.rcParams)), pyplot.get_fignums()
    result = eotcore.compare(*normal(2, 20), seed=1, replicates=19)
    assert "<img" in render_report(result, result.figures)
    assert (dict(dict.items(matplotlib.rcParams)), pyplot.get_fignums()) == before
