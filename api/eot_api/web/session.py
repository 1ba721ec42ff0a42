"""Who is looking at a page.

The cookie is signed with the API key and does not contain it. So any API process can check it,
it opens the pages only, and it dies when the key is withdrawn.
"""

import hmac
import time
from typing import Annotated

from fastapi import Depends, Request

from eot_api.access import authenticate
from eot_api.gateway import gateway_of
from eot_services.settings import Settings

COOKIE = "eot_session"
LIFETIME_SECONDS = 12 * 3600


def issue(settings: Settings, owner: str, now: float) -> str:
    claim = f"{owner}~{int(now) + LIFETIME_SECONDS}"
    return f"{claim}~{_signature(settings.api_keys[owner].get_secret_value(), claim)}"


def holder(settings: Settings, cookie: str, now: float) -> str | None:
    """The name that a genuine, unexpired cookie was issued to."""
    claim, _, signature = cookie.rpartition("~")
    owner, _, expiry = claim.partition("~")
    key = settings.api_keys.get(owner)
    if key is None or not cookie.isascii():
        return None
    genuine = hmac.compare_digest(signature, _signature(key.get_secret_value(), claim))
    return owner if genuine and now < int(expiry) else None


def _signature(secret: str, claim: str) -> str:
    return hmac.new(secret.encode(), f"eot web session {claim}".encode(), "sha256").hexdigest()


def _visitor(request: Request) -> str:
    settings = gateway_of(request).settings
    owner = holder(settings, request.cookies.get(COOKIE, ""), time.time())
    if owner is not None:
        request.state.signed_in = owner
        return owner
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    return authenticate(settings, secret.strip() if scheme.lower() == "bearer" else None)


Visitor = Annotated[str, Depends(_visitor)]
