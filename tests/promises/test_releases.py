"""A program written against a release keeps working. `scripts/record_release` adds a release."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import eot_client
import eotcore
from eot_api.app import create_app
from eot_cli.batch.journal import Journal
from eot_cli.batch.manifest import read_manifest
from eot_cli.batch.submission import Submission, find_files
from eot_cli.output.exits import Exit
from eot_services.settings import Settings
from support.servers import environment
from support.surface import breaches, describe_api, describe_code

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(HERE.glob("[0-9]*")), ids=lambda folder: folder.name)
def release(request):
    return request.param


def test_names_signatures_flags_and_settings_are_kept(release):
    released = json.loads((release / "surface.json").read_text())
    assert list(breaches(released, describe_code())) == []


def test_the_api_only_gains(release):
    released = json.loads(
        zipfile.Path(release / "shipped.zip", "openapi/openapi.json").read_bytes()
    )
    current = create_app(Settings(redis_url="redis://127.0.0.1")).openapi()
    assert list(breaches(describe_api(released), describe_api(current))) == []


def test_the_released_client_works(release, service):
    archive = str(release / "shipped.zip")
    run = subprocess.run(
        [sys.executable, HERE / "client_program.py", service.url, archive],
        env=environment() | {"PYTHONPATH": f"{archive}/client"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr


def within(old, new):
    """``new`` without the fields that ``old`` lacks."""
    if isinstance(old, dict):
        return {name: within(value, new[name]) for name, value in old.items()}
    if isinstance(old, list):
        return [within(*pair) for pair in zip(old, new, strict=True)]
    return new


@pytest.mark.parametrize("kind", [eotcore.Result, eot_client.Result])
def test_a_saved_result_opens_whole(release, kind):
    saved = json.loads((release / "result.json").read_text())
    assert within(saved, kind.model_validate(saved).model_dump(mode="json")) == saved


@pytest.mark.parametrize(("seed", "resumed"), [(1, True), (2, False)])
def test_a_batch_journal_of_the_first_release_is_resumed(seed, resumed, tmp_path, capsys):
    (tmp_path / "a.csv").write_text("x\n1\n2\n")
    (tmp_path / "b.csv").write_text("x\n3\n4\n")
    manifest, journal = tmp_path / "tests.csv", tmp_path / "journal"
    manifest.write_text(f'first,second,columns,seed,delimiter\na.csv,b.csv,x,{seed},";"\n')
    journal.write_text(
        '{"format":1,"fingerprint":"cf5a3d75ffa66e93b30d8ab77d1ffdb32ef933f32bf402884a17cb07359eee60",'
        '"token":"0886ef7015d54c3eac4be707eaee11ff","datasets":{},"refused":{},"batch":null}'
    )
    assert Journal.load(journal).token.startswith("0886")
    # The URL is part of the fingerprint. With nothing uploaded yet, no request is sent.
    with eot_client.Client("http://127.0.0.1:8000") as client:
        files = find_files(read_manifest(manifest, {}))
        Submission(client, *files, journal, "holm", 0.05).resume(restart=False)
    assert ("starting afresh" not in capsys.readouterr().err) == resumed


def test_exit_codes_keep_their_meaning():
    released = {"OK": 0, "DRIFT": 1, "BAD_INPUT": 2, "NO_VERDICT": 3}
    released |= {"INTERRUPTED": 130, "BROKEN_PIPE": 141}
    assert {name: Exit[name] for name in released} == released
