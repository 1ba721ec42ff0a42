"""Large tables, in a folder and in a bucket."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from eot_services.errors import NotFoundError, QuotaError, SetupError, UnavailableError
from eot_services.files import open_files
from eot_services.reading import TooLargeError
from eot_services.settings import load_settings
from eot_services.store.drafts import Draft
from eotcore import InputError, to_table
from eotcore.tables import cut
from support.bucket import SECRET, Bucket
from support.servers import until
from support.tables import contents

ROWS = 2500
TABLE = to_table({"x": np.r_[np.nan, 1:ROWS], "city": [f"city {i // 7}" for i in range(ROWS)]})


class Folder:
    def __init__(self, path):
        self.path, self.url = path, str(path)

    def paths(self):
        return {str(path.relative_to(self.path)) for path in self.path.rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def short_pieces(monkeypatch):
    monkeypatch.setattr("eotcore.tables.sources.long._MOST_ROWS", 1024)


@pytest.fixture
def bucket():
    with Bucket() as started:
        yield started


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path / "files")


@pytest.fixture(params=["folder", "bucket"])
def place(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def open_at(open_store):
    return lambda place, **more: open_store(files_url=place.url, large_table_bytes=10**4, **more)


def names(place):
    return sorted(path.rpartition("/")[2] for path in place.paths())


def stored(store):
    dataset = store.datasets.put("ann", TABLE)
    return dataset, store.datasets.find_table("ann", dataset.id)


def test_a_large_table_lives_in_files_until_no_job_needs_it(open_at, place):
    store = open_at(place)
    small = store.datasets.put("bob", TABLE.take(slice(9)))
    assert not small.in_files and names(place) == ["marker"]
    dataset, table = stored(store)
    assert names(place) == ["marker", "outline", "piece-0", "piece-1", "piece-2"]
    assert (dataset.rows, [column.missing for column in dataset.columns]) == (ROWS, [1, 0])
    assert store.redis.memory_usage(table.key) < 200
    assert int(store.redis.hget("eot:usage:ann", "bytes")) == dataset.bytes > 12 * ROWS
    with pytest.raises(NotFoundError):
        store.datasets.find_table("bob", dataset.id)

    fields = {"total": 0, "blocks": 0, "stride": 1, "shards": 1}
    draft = Draft("job_1", "large", fields, 1, {"raw": b"."}, [table.key])
    store.jobs.submit_draft("ann", draft, None)
    store.datasets.delete("ann", dataset.id)
    store.files.sweep()
    long = store.datasets.open(table)
    assert contents(long.piece(2)) == contents(TABLE.take(slice(2048, None)))
    assert contents(store.datasets.load(table)) == contents(TABLE)

    theirs = next(path for path in place.paths() if "outline" in path).replace("outline", "notes")
    open_files(place.url).write(theirs, b"not ours")
    store.jobs.delete("ann", "job_1")
    store.files.sweep()
    assert names(place) == ["marker", "notes"]
    assert store.vitals().counters["file_bytes"] == store.vitals().unwanted == 0
    assert not store.redis.exists("eot:usage:ann")
    with pytest.raises(NotFoundError):
        long.piece(0)


def test_expiry_refusals_and_repeats_leave_no_files(open_at, folder):
    size = stored(open_at(folder, retention_seconds=1e-6))[0].bytes
    store = open_at(folder, max_stored_bytes=size - 1)
    store.expire()
    with pytest.raises(QuotaError):  # At admission, by one byte.
        stored(store)
    pieces = cut(TABLE)
    with pytest.raises(QuotaError), store.datasets.writing("ann", 10**6, pieces):
        pass
    assert len(list(pieces)) == 2, "the first piece shows that the rest cannot fit"
    store.files.sweep()
    assert len(list(folder.path.rglob("*"))) == 2

    store = open_at(folder)
    first, again = (store.datasets.put("ann", TABLE, dataset_id="data_1") for _ in range(2))
    store.files.sweep()
    assert first == again and names(folder).count("outline") == 1
    assert contents(store.datasets.table("ann", "data_1")) == contents(TABLE)


def test_an_upload_that_was_taken_for_dead_is_not_accepted(open_at, folder):
    store = open_at(folder)
    with store.datasets.writing("ann", ROWS, cut(TABLE)) as written:
        store.files.sweep()
        assert "outline" in names(folder), "its lease still holds"
        store.redis.zadd("eot:files:writing", {written.key: 0})
        store.files.sweep()
        with pytest.raises(UnavailableError, match="Send it again"):
            store.datasets.put("ann", written)
    assert names(folder) == ["marker"]


def test_a_lost_or_cut_piece_is_named(open_at, place):
    store = open_at(place)
    long, files = store.datasets.open(stored(store)[1]), open_files(place.url)
    at = next(path for path in place.paths() if "outline" in path).removesuffix("/outline")
    files.remove(at, ["piece-0"])
    files.write(f"{at}/piece-1", bytes(files.read(f"{at}/piece-1"))[:-500])
    for index in (0, 1):
        with pytest.raises(InputError, match=f"piece-{index}") as caught:
            long.piece(index)
        assert caught.value.code == "dataset_damaged"


def test_damage_inside_a_file_and_a_file_in_the_wrong_place_are_seen(open_at, place):
    store = open_at(place)
    table = stored(store)[1]
    long, files = store.datasets.open(table), open_files(place.url)
    at = next(path for path in place.paths() if "outline" in path).removesuffix("/outline")
    sound = bytes(files.read(f"{at}/piece-0"))
    spoilt = [bytes(files.read(f"{at}/piece-1")), sound + b"\0", bytes(64) + sound[64:]]
    for offset in (0, 5, 20, 70, len(sound) // 2, len(sound) - 1):
        spoilt.append(sound[:offset] + bytes([sound[offset] ^ 1]) + sound[offset + 1 :])
    for data in spoilt:
        files.write(f"{at}/piece-0", data)
        with pytest.raises(InputError, match="piece-0") as caught:
            long.piece(0)
        assert caught.value.code == "dataset_damaged"
    files.write(f"{at}/outline", bytes(files.read(f"{at}/outline"))[:-900] + b"\1" * 900)
    with pytest.raises(InputError, match="outline"):
        store.datasets.open(table)


def test_files_of_format_2_open_without_a_checksum(open_at, folder):
    """Release 0.2.0 wrote the recorded ones."""
    store = open_at(folder)
    table = stored(store)[1]
    (place,) = folder.path.glob("*/table_*")
    shutil.copytree(Path(__file__).with_name("format-2-table"), place, dirs_exist_ok=True)
    expected = to_table({"x": [0.5, 1.5, 2.5], "city": ["Oslo", "Rome", "Oslo"]})
    assert contents(store.datasets.load(table)) == contents(expected)


def test_an_outage_of_the_bucket_passes(open_at, bucket):
    store = open_at(bucket, lease_seconds=0.5)
    dataset, table = stored(store)
    long = store.datasets.open(table)
    bucket.stop()
    with pytest.raises(UnavailableError, match="bucket") as caught:
        long.piece(0)
    assert not isinstance(caught.value, SetupError)
    store.datasets.delete("ann", dataset.id)
    with pytest.raises(UnavailableError):
        store.files.sweep()
    bucket.start()
    assert long.piece(0).rows == 1024
    until(lambda: store.files.sweep() or names(bucket) == ["marker"], "the next sweep")


def test_an_absent_mount_is_an_outage_and_a_full_disk_says_so(open_at, folder, monkeypatch):
    store = open_at(folder)
    long = store.datasets.open(stored(store)[1])
    away = folder.path.rename(folder.path.with_name("away"))
    for call in (lambda: long.piece(0), lambda: stored(store), store.files.check):
        with pytest.raises(UnavailableError, match="mounted"):
            call()
    away.rename(folder.path)
    before = folder.paths()

    def filling():
        yield next(cut(TABLE))
        monkeypatch.setattr("eot_services.files.folder._SPARE_BYTES", 2**60)
        yield next(cut(TABLE))

    full = pytest.raises(UnavailableError, match=r"disk .* is full")
    with full, store.datasets.writing("ann", 2048, filling()):
        pass
    assert folder.paths() == before


def test_a_setting_that_disagrees_is_refused_while_the_store_is_in_use(open_store, tmp_path):
    first, other, moved = (str(tmp_path / name) for name in ("first", "other", "moved"))
    store = open_store(files_url=first, large_table_bytes=1)
    dataset, _ = stored(store)
    shutil.copytree(first, moved)
    assert open_store(files_url=f"file://{moved}").datasets.table("ann", dataset.id).rows == ROWS

    def refused():
        for settings in ({"files_url": other}, {}):
            with pytest.raises(SetupError, match="EOT_FILES_URL"):
                open_store(**settings)

    refused()
    store.datasets.delete("ann", dataset.id)
    store.files.sweep()
    store.beat("worker")
    refused()
    assert not os.path.exists(other)
    store.leave("worker")
    open_store(files_url=other)
    with pytest.raises(UnavailableError, match="same folder"):
        stored(store)


def test_a_wrong_bucket_is_refused_without_the_secret(open_store, bucket):
    with pytest.raises(SetupError, match="NoSuchBucket") as caught:
        open_store(files_url=bucket.url_of("absent"))
    assert "secret" not in f"{caught.value} {caught.value.__cause__}"
    for url in (f"s3://key:{SECRET}@b", "s3://key:secret@b?ssl=no", "secret", "gs://secret"):
        with pytest.raises(SetupError, match="EOT_FILES_URL: write it as") as caught:
            load_settings(files_url=url)
        assert url not in str(caught.value).replace("the secret", "").replace(":secret@]", "")


def test_a_table_too_large_to_hold_is_not_loaded(open_at, folder):
    store = open_at(folder, limits={"max_cells": ROWS})
    with pytest.raises(TooLargeError, match=r"whole dataset .* EOT_LIMITS__MAX_CELLS"):
        store.datasets.load(stored(store)[1])
