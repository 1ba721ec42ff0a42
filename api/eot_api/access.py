"""Who is calling: bearer keys, and the checks that keep foreign web pages out."""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from eot_api.problems import ApiError
from eot_services.settings import ANONYMOUS, Settings

_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


def authenticate(settings: Settings, secret: str | None) -> str:
    """The name that ``secret`` belongs to. With no keys set, every caller has the same name."""
    if not settings.api_keys:
        return ANONYMOUS
    given = _digest(secret or "")
    owner = None
    # Digests of equal length, all compared: the time taken tells nothing about any key.
    for name, key in settings.api_keys.items():
        if hmac.compare_digest(given, _digest(key.get_secret_value())):
            owner = name
    if not secret or owner is None:
        cause = "The API key is not known." if secret else "This service needs an API key."
        raise ApiError(
            401,
            "unauthorized",
            f"{cause} Send `Authorization: Bearer <secret>`, with the part of the key that follows "
            "its name and colon.",
            {"WWW-Authenticate": "Bearer"},
        )
    return owner


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def check_host(settings: Settings, headers: Headers) -> None:
    """Refuse a DNS name that the operator did not list: a web page can point its own at us.

    An address cannot be rebound, and a page that rebinds its name still has no key.
    """
    if settings.api_keys and not settings.allowed_hosts:
        return
    host = _host_name(headers.get("host", ""))
    known = {_host_name(name) for name in ("localhost", settings.host, *settings.allowed_hosts)}
    if "*" in known or (host and host in known) or _is_address(host):
        return
    raise ApiError(
        400,
        "foreign_host",
        f"This service does not answer to the host name {host[:100]!r}. Call it by its address, "
        "or add the name to EOT_ALLOWED_HOSTS.",
    )


def _host_name(authority: str) -> str:
    try:
        return (urlsplit(f"//{authority}").hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def check_origin(settings: Settings, method: str, headers: Headers) -> None:
    """Refuse what a browser sends for another site's page. Following a link is allowed."""
    origin = headers.get("origin")
    site = headers.get("sec-fetch-site")
    if site == "same-origin" or origin in settings.allowed_origins:
        return
    if origin is not None:
        if origin.partition("://")[2].lower() == headers.get("host", "").lower():
            return
    elif method in _SAFE_METHODS or site in (None, "none"):
        return
    raise ApiError(
        403,
        "foreign_origin",
        "Requests from another site's pages are refused. To allow a site, add its origin to "
        "EOT_ALLOWED_ORIGINS.",
    )
