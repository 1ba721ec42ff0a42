"""CI cannot pass by skipping."""

import pytest

from support import needs


@pytest.mark.parametrize("need", [needs.program, needs.public_data])
@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail), ("", pytest.skip)])
def test_what_is_missing_fails_in_ci_and_skips_elsewhere(need, ci, outcome, monkeypatch):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="absent") as raised:
        need("absent")
    assert raised.type is outcome.Exception
