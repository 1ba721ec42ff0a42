"""Life behind a reverse proxy.

Routes see paths without the prefix, whether or not the proxy strips it. It is put back on
whatever tells a caller where to go.
"""

import ipaddress
from urllib.parse import urlsplit, urlunsplit

from starlette.datastructures import MutableHeaders
from starlette.types import Scope

from eot_services.settings import Settings


def unwrap(settings: Settings, scope: Scope) -> Scope:
    """The request without the prefix, and with the scheme and host that a trusted proxy reports."""
    scope = {**scope, "headers": list(scope["headers"])}
    if f"{scope['path']}/".startswith(f"{settings.root_path}/"):
        scope["path"] = scope["path"].removeprefix(settings.root_path) or "/"
    if _is_trusted(settings, scope):
        headers = MutableHeaders(scope=scope)
        if (scheme := _first(headers.get("x-forwarded-proto", ""))) in ("http", "https"):
            scope["scheme"] = scheme
        if host := _first(headers.get("x-forwarded-host", "")):
            headers["host"] = host
    return scope


def outward(settings: Settings, location: str) -> str:
    """One of the service's own locations, as a path: only the caller knows its scheme and host."""
    return settings.root_path + urlunsplit(urlsplit(location)._replace(scheme="", netloc=""))


def _is_trusted(settings: Settings, scope: Scope) -> bool:
    try:
        peer = ipaddress.ip_address((scope.get("client") or ("",))[0])
    except ValueError:
        return False
    peer = getattr(peer, "ipv4_mapped", None) or peer
    return any(peer in network for network in settings.trusted_proxies)


def _first(values: str) -> str:
    """In a chain of proxies, what the one nearest the caller saw."""
    return values.partition(",")[0].strip().lower()
