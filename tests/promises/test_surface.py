"""The comparison of surfaces tells a break from an addition."""

from typing import Literal

import pytest
from pydantic import Field, create_model

from support.surface import Surface, breaches, describe_object, describe_schema


def of_call(function):
    surface = Surface()
    describe_object(surface, "f", function)
    return surface


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda x, y=1, z=2, *, seed=None, more=0: None, False),
        (lambda x=0, y=1, seed=None: None, False),
        (lambda x, y=1: None, True),
        (lambda x, z=2, y=1, *, seed=None: None, True),
        (lambda x, y=2, *, seed=None: None, True),
        (lambda x, y=1, *, seed=None, more: None, True),
        (lambda first, y=1, *, seed=None: None, True),
    ],
)
def test_signatures(later, breaks):
    released = of_call(lambda x, y=1, *, seed=None: None)
    assert any(breaches(released, of_call(later))) == breaks


def of_model(given, **changes):
    fields = {"size": (int, Field(le=9)), "kind": (Literal["a", "b"], "a")} | changes
    model = create_model("Model", **{name: field for name, field in fields.items() if field})
    surface, schema = Surface(), model.model_json_schema()
    describe_schema(surface, "body", schema, schema, given)
    return surface


@pytest.mark.parametrize(
    ("change", "breaks_requests", "breaks_responses"),
    [
        ({"more": (int, 0)}, False, False),
        ({"more": (int, ...)}, True, False),
        ({"kind": None}, True, True),
        ({"kind": (Literal["a", "b", "c"], "a")}, False, False),
        ({"kind": (Literal["a", "c"], "a")}, True, True),
        ({"kind": (Literal["a", "b"], "b")}, True, False),
        ({"size": (int, Field(le=10))}, False, False),
        ({"size": (int, Field(le=8))}, True, False),
        ({"size": (int | None, ...)}, False, True),
        ({"size": (int, 0)}, False, True),
    ],
)
def test_schemas(change, breaks_requests, breaks_responses):
    for given, breaks in ((True, breaks_requests), (False, breaks_responses)):
        assert any(breaches(of_model(given), of_model(given, **change))) == breaks
