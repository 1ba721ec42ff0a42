import json
import logging
import re
from pathlib import Path

import pytest

from eot_services.errors import SetupError
from eot_services.logs import JsonFormatter, TextFormatter
from eot_services.settings import Settings, load_settings, unknown_variables
from eot_services.store import Store


def test_environment_and_overrides(monkeypatch):
    monkeypatch.setenv("EOT_API_KEYS", "ann:one:two, bob:three")
    monkeypatch.setenv("EOT_ALLOWED_HOSTS", "a.example, b.example")
    monkeypatch.setenv("EOT_LIMITS__MAX_ROWS", "12")
    monkeypatch.setenv("EOT_PORT", "1")
    monkeypatch.setenv("EOT_WORKERS", "3")

    settings = load_settings(port=2, workers=None)

    assert settings.api_keys["ann"].get_secret_value() == "one:two"
    assert settings.allowed_hosts == ("a.example", "b.example")
    assert (settings.port, settings.workers, settings.limits.max_rows) == (2, 3, 12)
    assert "three" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("EOT_API_KEYS", "hunter2"),
        ("EOT_API_KEYS", "a b:hunter2"),
        ("EOT_API_KEYS", "ann:hunter2,bob:hunter2"),
        ("EOT_API_KEYS", "ann:hunter2,ann:other"),
        ("EOT_API_KEYS", "ann:"),
        ("EOT_API_KEYS", " "),
        ("EOT_REDIS_URL", "http://:hunter2@127.0.0.1"),
        ("EOT_REDIS_URL", "redis://:hunter2/x@127.0.0.1"),
        ("EOT_REDIS_URL", "redis://:hunter2@127.0.0.1/first"),
        ("EOT_REDIS_URL", "redis://:hunter2@127.0.0.1:port"),
        ("EOT_REDIS_URL", "rediss://127.0.0.1?ssl_cert_reqs=hunter2"),
        ("EOT_REDIS_URL", "rediss://127.0.0.1?ssl_pasword=hunter2"),
        ("EOT_PORT", "http"),
        ("EOT_ROOT_PATH", "eot"),
        ("EOT_ROOT_PATH", "//example.org"),
        ("EOT_ROOT_PATH", "/a/../b"),
        ("EOT_ROOT_PATH", "/v1"),
        ("EOT_TRUSTED_PROXIES", "127.0.0.1,gateway"),
        ("EOT_WORKERS", "0"),
        ("EOT_LEASE_SECONDS", "nan"),
    ],
)
def test_bad_value_names_the_variable_and_no_secret(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(SetupError, match=name) as refusal:
        Store(load_settings())
    assert "hunter2" not in str(refusal.value)


def test_misspelt_variable_is_noticed(monkeypatch):
    names = {"EOT_WORKER", "EOT_WORKERS", "EOT_URL", "EOT_LIMITS__MAX_ROWS"}
    for name in names:
        monkeypatch.setenv(name, "1")
    assert names.intersection(unknown_variables()) == {"EOT_WORKER"}


def test_what_kubernetes_says_about_services_is_ignored(monkeypatch):
    links = dict.fromkeys(("EOT_PORT", "EOT_PORT_80_TCP", "EOT_REDIS_PORT"), "tcp://127.0.0.1:80")
    links |= {"EOT_SERVICE_HOST": "127.0.0.1", "EOT_API_SERVICE_PORT_HTTP": "80"}
    for name, value in links.items():
        monkeypatch.setenv(name, value)
    assert (load_settings().port, load_settings(port=1).port) == (8000, 1)
    assert not links.keys() & unknown_variables()


def test_every_setting_is_documented():
    page = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    named = {name.split("__")[0].lower() for name in re.findall(r"`EOT_(\w+)", page)}
    assert set(Settings.model_fields) - named == set()


def test_users_text_cannot_forge_a_log_line():
    record = logging.makeLogRecord({"msg": "a\nb", "levelname": "INFO", "job": "x\n\x1b[2J"})
    assert json.loads(JsonFormatter().format(record))["job"] == "x\n\x1b[2J"
    assert TextFormatter().format(record).isprintable()
    assert JsonFormatter().format(record).isprintable()
