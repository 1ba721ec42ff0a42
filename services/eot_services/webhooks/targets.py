"""A receiver, and the operator's allow-list. Nothing here resolves a name or connects."""

import base64
import re
from collections.abc import Sequence
from typing import Literal, Self

import httpx
from pydantic import Field, field_validator, model_validator

from eotcore import InputError
from eotcore.options import Strict

_DEFAULT_PORTS = {"http": 80, "https": 443}
_SECRET_BYTES = range(16, 129)


class Webhook(Strict):
    """Where to send notices, signed by the Standard Webhooks scheme."""

    url: str = Field(max_length=2000)
    """An http or https URL on a host in the operator's `EOT_WEBHOOK_HOSTS`."""
    secret: str | None = Field(default=None, max_length=200, repr=False)
    """`whsec_` and 16 to 128 random bytes in base64. It is never returned. Only the `slack` format
    can do without it."""
    format: Literal["standard", "slack"] = "standard"
    """`slack` is a chat message with a link, for an incoming webhook of Slack or Mattermost."""
    service_url: str | None = Field(default=None, max_length=2000)
    """Where people open this service, for that link. The address of this request if absent."""

    @model_validator(mode="after")
    def _signed_unless_chat(self) -> Self:
        if self.secret is None and self.format == "standard":
            raise ValueError('needs a secret to sign its notices with, unless format is "slack"')
        return self

    @field_validator("url", "service_url")
    @classmethod
    def _check_url(cls, text: str | None) -> str | None:
        if text is None:
            return None
        url = _parse(text)
        if url is None or url.scheme not in _DEFAULT_PORTS or not url.raw_host:
            raise ValueError("must be an http or https URL, such as https://hooks.example.com/eot")
        if url.userinfo:
            raise ValueError("must not hold a user name or password; verify the signature instead")
        return text

    @field_validator("secret")
    @classmethod
    def _check_secret(cls, secret: str | None) -> str | None:
        if secret is None:
            return None
        encoded = secret.removeprefix("whsec_").rstrip("=")
        readable = re.fullmatch(r"[A-Za-z0-9+/]+", encoded) and len(encoded) % 4 != 1
        if not readable or len(base64.b64decode(encoded + "==")) not in _SECRET_BYTES:
            raise ValueError(
                "must be whsec_ and 16 to 128 bytes in base64; make one with "
                "`echo whsec_$(openssl rand -base64 32)`"
            )
        return secret


def _parse(text: str) -> httpx.URL | None:
    """By the parser that the sender uses, so that both agree on which host is meant."""
    try:
        url = httpx.URL(text)
    except (httpx.InvalidURL, ValueError):
        return None
    return url if url.port is None or 0 < url.port < 65536 else None


def check_allowed(webhook: Webhook, hosts: Sequence[str]) -> None:
    """Refuse a receiver that matches no entry, each ``host`` (any port) or ``host:port``."""
    url = httpx.URL(webhook.url)
    port = url.port or _DEFAULT_PORTS[url.scheme]
    for entry in hosts:
        allowed = _parse(f"any://{entry}")
        if allowed and allowed.raw_host == url.raw_host and allowed.port in (None, port):
            return
    raise InputError(
        f"Webhooks to {url.netloc.decode()!r} are not allowed. Ask the operator to add the host "
        "to EOT_WEBHOOK_HOSTS.",
        code="webhook_not_allowed",
    )
