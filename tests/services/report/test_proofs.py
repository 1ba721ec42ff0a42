"""Each kind of fault can be seen in the picture that goes with its finding."""

import re

import numpy as np
import pytest

import eotcore
from eot_services.report import proofs

ROWS = 600


def table(seed, rows=ROWS):
    rng = np.random.default_rng(seed)
    size = rng.normal(50, 10, rows)
    return {
        "size": size.round(2),
        "price": (3 * size + rng.normal(0, 2, rows)).round(2),
        "acid": rng.normal(3.2, 0.15, rows).round(2),
        "shop": rng.choice(["north", "south", "web"], rows),
    }


def proved(kind, rows=ROWS, **faults):
    """The first finding, and the first chart of each of its panels."""
    second = table(2, rows)
    second |= {name: fault(second) for name, fault in faults.items()}
    result = eotcore.compare(table(1, rows), second, seed=1, replicates=99)
    finding = result.findings[0]
    assert finding.kind == kind
    return finding, [panel.charts[0] for panel in proofs.panels(finding, result.figures.proofs[0])]


def every(step, new, old):
    return np.where(np.arange(len(old)) % step == 0, new, old)


def bins(outline):
    """The right ends and heights of a histogram's bins, from 0 to 1."""
    tops, ends = np.array(re.findall(r"V(\d+)H(\d+)", outline), float).T / 1000
    return ends, 1 - tops


def test_a_default_is_the_tallest_bin_and_is_shaded():
    finding, (chart, bars) = proved("value", acid=lambda t: every(10, 3.0, t["acid"]))
    ends, heights = bins(chart.outlines[1])
    assert chart.band[0] < ends[heights.argmax()] <= chart.band[1] < chart.band[0] + 0.1
    assert bars.rows == [("exactly 3", (finding.figures["first"], finding.figures["second"]))]


def test_steps_are_spikes_in_a_close_up():
    _, (chart, _) = proved("precision", acid=lambda t: (t["acid"] * 20).round() / 20)
    assert [np.count_nonzero(bins(outline)[1]) for outline in chart.outlines] == [35, 7]


def test_wild_values_are_dots_on_a_log_axis():
    _, (chart, _) = proved("extremes", acid=lambda t: every(25, 100 * t["acid"], t["acid"]))
    assert chart.across.title == "acid (log scale)"
    assert (chart.outside, chart.rugs[0]) == (pytest.approx(0, abs=0.01), "")
    assert chart.rugs[1].count("M") > 10


def test_misjoined_rows_are_marked_in_their_sample():
    _, (before, after, _) = proved(
        "relation", price=lambda t: every(8, np.roll(t["price"], 8), t["price"])
    )
    assert {after.up.title, after.across.title} == {"price", "size"}
    assert before.marked.count("M") < 15 < 50 < after.marked.count("M")


def test_a_slight_rise_shows_against_the_prediction():
    _, (chart, _) = proved("relation", price=lambda t: (1.015 * t["price"]).round(2))
    first, second = (ends @ heights / heights.sum() for ends, heights in map(bins, chart.outlines))
    assert abs(second - first) > 0.1


def test_a_segment_stands_beside_the_rest():
    _, (inside, outside) = proved(
        "segment", acid=lambda t: (t["acid"] + 0.25 * (t["shop"] == "web")).round(2)
    )
    assert inside.across == outside.across
    assert np.ptp(inside.lines) > 5 * np.ptp(outside.lines)


def test_level_bars_are_of_all_rows_though_few_are_kept():
    finding, (bars,) = proved("levels", 2500, shop=lambda t: every(5, "web", t["shop"]))
    assert bars.rows[0] == ("web", [finding.figures["first"], finding.figures["second"]])
