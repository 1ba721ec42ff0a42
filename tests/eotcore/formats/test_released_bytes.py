"""What each release packed still opens whole. `scripts/packed_fixture.py` records a format."""

import json
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest

import eotcore
from eotcore import Block, Fit, Problem, Result, pack, unpack
from eotcore.formats import FORMAT_VERSION
from eotcore.null_models import StudentT
from eotcore.options import Options


def recorded():
    cases = {}
    for path in sorted(Path(__file__).parent.glob("format-*.zip")):
        with zipfile.ZipFile(path) as archive:
            for entry in archive.namelist():
                case, name = entry.split("/")
                cases.setdefault(f"{path.stem}/{case}", {})[name] = archive.read(entry)
    return cases


RECORDED = recorded()
each_case = pytest.mark.parametrize("files", RECORDED.values(), ids=RECORDED)


def assert_holds(value, data):
    """Every field of the packed document is an attribute of the value, and equal to it."""
    (length,) = struct.unpack_from("<Q", data, 8)

    def check(new, old):
        if isinstance(new, np.ndarray):
            stored = np.frombuffer(data, old["dtype"], new.size, 16 + length + old["offset"])
            np.testing.assert_array_equal(new, stored.reshape(old["shape"]))
        elif isinstance(old, dict):
            for name, entry in old.items():
                check(new[name] if isinstance(new, dict) else getattr(new, name), entry)
        elif isinstance(old, list):
            for pair in zip(new, old, strict=True):
                check(*pair)
        else:
            assert new == old

    check(value, json.loads(data[16 : 16 + length]))


def blocks_of(files):
    return [unpack(data, Block) for name, data in files.items() if name.startswith("Block")]


def test_every_earlier_format_is_recorded():
    formats = {case.split("/")[0] for case in RECORDED}
    assert formats >= {f"format-{version}" for version in range(1, FORMAT_VERSION)}


@each_case
def test_values_keep_every_field(files):
    kinds = [eotcore.Table, Options, eotcore.Cost, eotcore.Notice, Result, eotcore.MapField]
    for kind in kinds + [k for k in (eotcore.Figures, StudentT) if k.__name__ in files]:
        data = files[kind.__name__]
        value = unpack(data, kind)
        assert_holds(value, data)
        assert_holds(unpack(pack(value), kind), data)


@each_case
def test_a_problem_runs(files):
    result, then = eotcore.run(unpack(files["Problem"], Problem)), unpack(files["Result"], Result)
    assert result.statistic == pytest.approx(then.statistic, rel=1e-4)
    assert result.settings.sample_sizes == then.settings.sample_sizes


@each_case
def test_a_fit_gives_its_p_value_from_old_blocks_new_ones_or_both(files):
    fit, then = unpack(files["Fit"], Fit), unpack(files["Result"], Result)
    old = blocks_of(files)
    new = [eotcore.replicate_block(unpack(pack(fit), Fit), block.index) for block in old]
    for blocks in (old, new, old[:1] + new[1:]):
        result = eotcore.summarise(fit, blocks)
        assert result.p_value == pytest.approx(then.p_value, rel=1e-4)
        assert result.l2.p_value == pytest.approx(then.l2.p_value, rel=1e-4)
        assert result.reject == then.reject
        assert np.isfinite(result.figures.maps).all()


@pytest.mark.parametrize("window", ["faulty", "ordinary"])
def test_a_profile_in_mid_alarm_checks_a_window_as_it_did(window):
    files = RECORDED["format-2/groups"]
    profile = unpack(files["Profile-alarming"], eotcore.Profile)
    then = unpack(files[f"Check-{window}"], eotcore.Check)
    for opened in (profile, unpack(pack(profile), eotcore.Profile)):
        now = opened.check(unpack(files[f"Table-{window}"], eotcore.Table))
        assert (now.verdict, now.p_value, now.windows) == (then.verdict, then.p_value, then.windows)
        assert now.distance == pytest.approx(then.distance, rel=1e-4)
        assert [f.columns[0] for f in now.findings[:1]] == [f.columns[0] for f in then.findings[:1]]
        assert [(level.column, level.value) for level in now.levels] == [
            (level.column, pytest.approx(level.value)) for level in then.levels
        ]


def test_a_profile_in_mid_alarm_accepts_its_fault():
    files = RECORDED["format-2/groups"]
    profile = unpack(files["Profile-alarming"], eotcore.Profile)
    faulty = unpack(files["Table-faulty"], eotcore.Table)
    ordinary = unpack(files["Table-ordinary"], eotcore.Table)

    def blames_fee(profile, window):
        return any(finding.columns == ["fee"] for finding in profile.check(window).findings)

    assert blames_fee(profile, faulty) and not blames_fee(profile, ordinary)
    accepted = profile.accept()
    assert blames_fee(accepted, ordinary) and not blames_fee(accepted, faulty)
    usual = next(level for level in accepted.check(faulty).levels if level.column == "fee")
    assert (usual.low, usual.high) == pytest.approx(
        (16.8, 18.0), abs=0.05
    )  # as release 0.2.0 has it


@pytest.mark.parametrize(
    ("name", "window"), [("Profile", None), ("Profile-alarming", "Table-ordinary")]
)
def test_every_measure_of_a_stored_profile_is_found_by_its_key(name, window):
    files = RECORDED["format-2/groups"]
    profile = unpack(files[name], eotcore.Profile)
    table = unpack(files[window], eotcore.Table) if window else eotcore.to_table(points(200))
    # Repeated, so that every segment has enough rows to be measured.
    summary = profile.summarise(table.take(np.tile(np.arange(table.rows), 8)))
    keys = [measure.key for measure in profile.lens.measures]
    assert len(set(keys)) == len(keys) and not np.isnan(summary.values).any()


def points(rows, shift=0):
    rng = np.random.default_rng(1)
    x = rng.normal(size=rows).round(1)
    return {"x": x, "y": x + rng.normal(size=rows) + shift, "kind": x > 0}


def test_a_quiet_profile_judges_as_release_0_2_0_did():
    profile = unpack(RECORDED["format-2/groups"]["Profile"], eotcore.Profile)
    ordinary, shifted = profile.check(points(30)), profile.check(points(30, shift=3))
    assert (ordinary.verdict, ordinary.p_value) == ("no_change", pytest.approx(14 / 21))
    assert (shifted.verdict, shifted.findings[0].columns[0]) == ("changed", "y")
