"""What some tests need from outside the project. Without it they skip, but in CI they fail."""

import os
import shutil
from pathlib import Path

import pytest

_DATA = Path(__file__).parents[3] / "shared" / "data"


def _lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(*names):
    """The path of the first of these programs that is installed."""
    search = os.pathsep.join((os.environ["PATH"], "/usr/sbin"))
    found = (shutil.which(name, path=search) for name in names)
    return next(filter(None, found), None) or _lacking(f"{names[0]} is not on PATH")


def public_data(name):
    """The path of one of the public data sets."""
    path = _DATA / name
    return path if path.is_file() else _lacking(f"{name} is not in ../shared/data")


def sentence_model():
    """The default sentence model, which is fetched from Hugging Face unless it is in the cache."""
    from eotcore import InputError
    from eotcore.text import model

    try:
        return model.sentence_model()
    except InputError as error:
        _lacking(str(error))
