"""Every setting of the service. Each is read from the environment as ``EOT_<NAME>``."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    SecretStr,
    ValidationError,
    field_validator,
)
from pydantic_core import PydanticUseDefault
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict, SettingsError

from eot_services.errors import SetupError
from eot_services.files import locate
from eot_services.limits import GIB, Limits
from eot_services.redis_url import normalise

ANONYMOUS = "anonymous"
"""The owner of everything when no API keys are set."""

# The command, the client and Compose read these.
_READ_ELSEWHERE = (
    "db",
    "url",
    "api_key",
    "redis_password",
    "redis_memory",
    "publish",
    "text_model",
)
# Kubernetes announces a service named eot or eot-something in variables like these.
_SERVICE_LINK = re.compile(r"EOT_(\w+_)?(SERVICE_(HOST|PORT)\w*|PORT(_\d+_\w+)?)")
_LINK_SCHEMES = ("tcp://", "udp://", "sctp://")
_PREFIX = re.compile(r"(/(?!\.\.?(/|$))[A-Za-z0-9_.~-]+)*")
_OWN_PATHS = ("v1", "ui", "docs", "openapi.json", "healthz", "readyz", "metrics")
_KEY_NAME = re.compile(r"[A-Za-z0-9_.-]{1,64}")


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings, Limits):
    """Give every API and worker process of one service the same values."""

    model_config = SettingsConfigDict(
        env_prefix="EOT_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
    )

    # Processes
    host: str = "127.0.0.1"
    """The address the API listens on."""
    port: int = Field(default=8000, ge=0, le=65535)
    """The API's port; 0 takes a free one."""
    data_dir: Path = Path(".eot-data")
    """Where the embedded server keeps its files."""
    redis_url: SecretStr | None = None
    """A Redis 7+ or Valkey server to use in place of the embedded one."""
    files_url: SecretStr | None = None
    """A shared folder or `s3://` bucket for large tables. The embedded server has its own."""
    embedded_memory_bytes: int | None = Field(default=None, ge=2**23)
    """Beyond this the embedded server takes no new data. Half the machine's memory if absent."""
    workers: int = Field(default_factory=lambda: min(_cores(), 8), ge=1, le=1024)
    """Worker processes that take any job. One more is kept for small jobs."""
    drain_seconds: float = Field(default=25, ge=0)
    """How long requests and tasks get to finish after SIGTERM."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text on a terminal and JSON lines elsewhere."""

    # HTTP
    api_keys: Annotated[dict[str, SecretStr], NoDecode] = Field(default_factory=dict)
    """Comma-separated `name:secret` pairs."""
    allow_unauthenticated: bool = False
    """Listen beyond loopback without keys."""
    allowed_hosts: Names = ()
    """Host names accepted without keys, beside the loopback ones."""
    allowed_origins: Names = ()
    """Other sites whose pages may send requests."""
    root_path: str = ""
    """The path prefix under which a proxy publishes the service."""
    trusted_proxies: Annotated[tuple[IPvAnyNetwork, ...], NoDecode, BeforeValidator(_split)] = ()
    """Addresses and networks whose X-Forwarded-Host and X-Forwarded-Proto are believed."""
    webhook_hosts: Names = ()
    """Hosts that webhooks may be sent to: `host` for any port, or `host:port`."""
    webhook_retry_seconds: Annotated[
        tuple[Annotated[float, Field(ge=0, le=30 * 86_400)], ...], NoDecode, BeforeValidator(_split)
    ] = (5, 30, 120, 600, 1800, 7200, 21_600, 43_200)
    """The pauses between attempts to deliver a webhook, comma-separated."""
    webhook_timeout_seconds: float = Field(default=10, gt=0, le=300)
    """How long a receiver gets to answer."""
    max_json_bytes: int = Field(default=64 * 2**20, ge=1)
    """The largest JSON request. Larger samples are uploaded as datasets."""
    max_batch_tests: int = Field(default=1000, ge=1)
    """Tests in one batch."""
    max_monitors: int = Field(default=1000, ge=1)
    """Monitors per key."""
    max_monitor_windows: int = Field(default=100_000, ge=1)
    """Windows that a monitor's history keeps; older ones are dropped."""

    # Limits, beside those inherited
    max_queued_jobs: int = Field(default=10_000, ge=1)
    """Unfinished jobs per key."""
    max_stored_bytes: int = Field(default=4 * GIB, ge=1)
    """Bytes of datasets, job inputs and results per key."""
    retention_seconds: float = Field(default=7 * 86_400, gt=0, le=100 * 365 * 86_400)
    """How long ended jobs and datasets are kept."""

    # Scheduling
    small_job_seconds: float = Field(default=1.0, ge=0)
    """A job estimated to take less runs as one task, and may use the process kept for it."""
    shard_seconds: float = Field(default=0.5, ge=0)
    """The estimated length of a shard. With both of these at 0, every block is a shard."""
    lease_seconds: float = Field(default=15, ge=0.5, le=86_400)
    """How long a silent worker keeps its task."""
    reconcile_seconds: float = Field(default=2, ge=0.05, le=3600)
    """How often workers look for lapsed leases, unclaimed tasks and expired data."""
    max_attempts: int = Field(default=5, ge=1)
    """A job fails once one of its tasks has lost this many workers."""

    @field_validator("api_keys", mode="before")
    @classmethod
    def _parse_keys(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        keys: dict[str, str] = {}
        # The messages count entries and never quote one, which may be a secret.
        for number, entry in enumerate(value.split(","), start=1):
            name, _, secret = (part.strip() for part in entry.partition(":"))
            if not _KEY_NAME.fullmatch(name) or not re.fullmatch(r"[!-~]+", secret):
                raise ValueError(
                    f"entry {number} must be name:secret, the name up to 64 letters, digits or "
                    "_.- and the secret printable ASCII without spaces or commas"
                )
            if name in keys or secret in keys.values():
                raise ValueError(f"entry {number} repeats an earlier name or secret")
            keys[name] = secret
        return keys

    @field_validator("redis_url")
    @classmethod
    def _understood_by_both_clients(cls, url: SecretStr | None) -> SecretStr | None:
        return url and SecretStr(normalise(url.get_secret_value()))

    @field_validator("files_url")
    @classmethod
    def _names_a_place(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            locate(url.get_secret_value())
        return url

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, value: Any) -> Any:
        if isinstance(value, str) and value.startswith(_LINK_SCHEMES):
            raise PydanticUseDefault
        return value

    @field_validator("root_path")
    @classmethod
    def _plain_prefix(cls, path: str) -> str:
        path = path.rstrip("/")
        if not _PREFIX.fullmatch(path):
            raise ValueError("write it as /eot or /tools/eot, in letters, digits and _.~-")
        first = path.removeprefix("/").partition("/")[0]
        if first in _OWN_PATHS:
            raise ValueError(f"/{first} is one of the service's own paths; start with another")
        return path


def load_settings(**overrides: Any) -> Settings:
    """Settings from the environment and the overrides that are not None."""
    try:
        return Settings(**{name: value for name, value in overrides.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        name = "EOT_" + "__".join(part for part in first["loc"] if isinstance(part, str)).upper()
        raise SetupError(f"{name}: {first['msg'].removeprefix('Value error, ')}.") from None
    except SettingsError as error:
        raise SetupError(f"An EOT_ variable is malformed: {error}.") from None


def unknown_variables() -> list[str]:
    """The EOT_ variables that nothing reads, which are likely misspelt."""
    known = {*Settings.model_fields, *_READ_ELSEWHERE}
    return [
        name
        for name in os.environ
        if name.startswith("EOT_")
        and name[4:].split("__")[0].lower() not in known
        and not _SERVICE_LINK.fullmatch(name)
    ]
