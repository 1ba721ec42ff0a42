"""A source of batches reaches the service as the table that the library makes of it."""

import numpy as np
import pandas as pd
import pytest

import eotcore
from eot_client import Client, InvalidInputError, sources
from eot_services.reading import read_table
from support.sources import SOURCES
from support.tables import contents, orders

pytestmark = pytest.mark.filterwarnings("ignore:Arrow output on a DB-API result")


def sent(source):
    with sources.as_file(sources.opened(source)) as file:
        file.seek(0)
        return contents(read_table(file.read()).table)


@pytest.mark.parametrize("name", SOURCES)
def test_a_source_travels_as_its_frames_table(name, monkeypatch):
    monkeypatch.setattr(sources, "_BATCH_ROWS", 900)
    frame = orders(2000, 0)
    assert sent(SOURCES[name](frame)) == contents(eotcore.to_table(frame))


def test_types_may_change_between_batches():
    first = pd.DataFrame({"n": [1, 2], "t": [np.nan] * 2, "v": [1, 2], "o": [1, "u"]})
    second = pd.DataFrame({"n": [2.5], "t": ["word"], "v": ["many"], "o": ["v"]})
    assert sent(iter([first, second])) == contents(eotcore.to_table([first, second]))


def test_batches_give_the_librarys_result(service):
    before, after = orders(600, 0), orders(600, 1)
    after["weight"] += 1
    with Client(service.url) as client:
        result = client.compare(SOURCES["pandas chunks"](before), SOURCES["reader"](after), seed=1)
    assert result.verdict == "changed"
    assert result.statistic == eotcore.compare(before, after, seed=1).statistic


FRAME = pd.DataFrame({"a": [1, 2], "b": [3, 4]})


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (iter([np.zeros((5, 2))] * 3), "a ndarray, could be one row or a batch"),
        (iter([[{"a": 1}, {"a": 2}]]), "a list, could be one row or a batch"),
        ([FRAME, FRAME[["a"]]], "Batch 2 lacks 'b'"),
        ([FRAME, [1, 2]], "Batch 2 is a list"),
        ([[1, 2], FRAME], "A DataFrame is not a row"),
        ([object(), object()], "A object is not a row"),
        (".", "is a folder"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(source, words, service):
    with Client(service.url) as client, pytest.raises(InvalidInputError, match=words):
        client.compare(source, FRAME)
