"""Migrations and unions, on types of the tests' own."""

import json
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest
from pydantic import BaseModel

from eotcore import FormatError, Options, Table, pack, to_table, unpack
from eotcore.arrays import Floats
from eotcore.codec import dumps, loads
from eotcore.formats import FORMAT_VERSION, migration


def packed_in(version, document):
    data = bytearray(pack(document))
    data[4] = version
    return data


@dataclass
class Leaf:
    values: Floats
    squares: Floats


@dataclass
class Twin:
    values: Floats
    squares: Floats


@dataclass
class Tree:
    leaves: dict[str, tuple[Leaf | Twin, ...]]
    total: float
    extra: Floats | Leaf | None = None
    pair: tuple[int, Leaf] | None = None


@migration(2, Leaf)
def _leaf_gained_squares(old):
    return {**old, "squares": old["values"] ** 2}


@migration(2, Tree)
def _tree_gained_branches(old):
    made = Leaf(np.zeros(1), np.ones(1))
    total = old.read(old["leaf"], Leaf).squares.sum()
    return {"leaves": {"only": [old["leaf"], made]}, "total": total}


class Answer(BaseModel):
    kind: Literal["answer"] = "answer"
    verdict: str


class Silence(BaseModel):
    kind: Literal["silence"] = "silence"


class Dated(Answer):
    day: int


class Log(BaseModel):
    entries: list[Silence | Dated]
    options: Options


@migration(2, Answer)
def _answer_names_its_verdict(old):
    return {**old, "verdict": "changed" if old["reject"] else "no_change"}


def test_migrations_reshape_nested_records_and_make_arrays():
    tree = unpack(packed_in(1, {"leaf": {"values": np.array([2.0, 3.0])}}), Tree)
    moved, made = tree.leaves["only"]
    assert (type(moved), moved.squares.tolist(), tree.total) == (Leaf, [4, 9], 13)
    assert made.squares.tolist() == [1]


def test_migrations_reach_models_in_both_stored_forms():
    old = {
        "entries": [{"kind": "answer", "reject": True, "day": 3}, {"kind": "silence"}],
        "options": {"seed": 4},
    }
    today = Log(entries=[Dated(verdict="changed", day=3), Silence()], options=Options(seed=4))
    assert loads(json.dumps(old), Log) == unpack(packed_in(1, old), Log) == today
    assert loads(dumps(today), Log) == unpack(pack(today), Log) == today


@pytest.mark.parametrize("extra", [None, np.ones(2), Leaf(np.ones(1), np.zeros(1))])
def test_a_union_keeps_each_members_class(extra):
    leaf, twin = Leaf(np.ones(1), np.zeros(1)), Twin(np.ones(1), np.zeros(1))
    tree = unpack(pack(Tree({"a": (twin, leaf)}, 0, extra, (1, leaf))), Tree)
    assert tree.leaves == {"a": (twin, leaf)}
    assert type(tree.extra) is type(extra)
    assert tree.pair == (1, leaf)


def test_what_cannot_be_read_is_a_format_error():
    data = pack(to_table([[1.0], [2.0]]))
    stranger = {"leaves": {"a": [{"$type": "Root"}]}, "total": 0}
    for bad, kind, words in [
        (data[:40], Table, "cut short"),
        (data[:-60], Table, "damaged"),
        (data, Leaf, "is no Leaf"),
        (pack(stranger), Tree, "holds a Root"),
        (packed_in(FORMAT_VERSION + 1, {}), Tree, "upgrade"),
    ]:
        with pytest.raises(FormatError, match=words):
            unpack(bad, kind)
    with pytest.raises(FormatError, match="upgrade"):
        loads(json.dumps({"$format": FORMAT_VERSION + 1}), Silence)
