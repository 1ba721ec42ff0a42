"""Send the webhooks that are due."""

import asyncio
import logging
import ssl
import threading
from datetime import UTC, datetime
from functools import cache

import httpx
from standardwebhooks import Webhook as Signer

from eot_services.store import Store
from eot_services.webhooks import Attempt, Outbox, check_allowed
from eotcore import InputError, __version__

log = logging.getLogger(__name__)
# httpx logs each request's whole URL, and a receiver's path is often its credential.
logging.getLogger("httpx").setLevel(logging.WARNING)

_GONE = 410


def send_due(store: Store, stopping: threading.Event) -> None:
    """Deliver notices until none is due. Once ``stopping`` is set, no more are taken."""
    outbox = Outbox(store)
    if deliveries := outbox.take():
        asyncio.run(_drain(store, outbox, deliveries, stopping))


@cache
def _trusted_authorities() -> ssl.SSLContext:
    return ssl.create_default_context()


async def _drain(
    store: Store, outbox: Outbox, deliveries: list[Attempt], stopping: threading.Event
) -> None:
    """Keep taking notices while others are in flight, so that a slow receiver delays no other."""
    client = httpx.AsyncClient(
        verify=_trusted_authorities(),
        follow_redirects=False,
        trust_env=False,
        timeout=None,
        limits=httpx.Limits(max_connections=None),  # The outbox bounds them.
        headers={"user-agent": f"eot-service/{__version__}", "content-type": "application/json"},
    )
    async with client:
        flying: dict[asyncio.Task[None], Attempt] = {}
        while deliveries or flying:
            for delivery in deliveries:
                flying[asyncio.create_task(_attempt(store, outbox, client, delivery))] = delivery
            landed, _ = await asyncio.wait(
                flying, timeout=0.25, return_when=asyncio.FIRST_COMPLETED
            )
            for attempt in landed:
                del flying[attempt]
                attempt.result()
            deliveries = [] if stopping.is_set() else outbox.take(flying.values())


async def _attempt(
    store: Store, outbox: Outbox, client: httpx.AsyncClient, delivery: Attempt
) -> None:
    facts = {"webhook": delivery.id, "attempt": delivery.attempt}
    try:
        # The list may have shrunk since the notice was accepted.
        check_allowed(delivery.target, store.settings.webhook_hosts)
    except InputError as refusal:
        outbox.remove(delivery)
        log.warning("webhook dropped", extra={**facts, "cause": str(refusal)})
        return
    status = None
    try:
        # One deadline for the whole exchange: httpx's own start again with every byte.
        async with asyncio.timeout(store.settings.webhook_timeout_seconds):
            status = await _post(client, delivery)
        cause = f"status {status}"
    except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
        cause = type(error).__name__
    if status is not None and 200 <= status < 300:
        outbox.remove(delivery)
        log.info("webhook delivered", extra=facts)
    elif status == _GONE:
        outbox.remove(delivery)
        log.warning("webhook dropped", extra={**facts, "cause": cause})
    elif (pause := outbox.retry(delivery)) is None:
        log.error("webhook given up", extra={**facts, "cause": cause})
    else:
        log.warning("webhook failed", extra={**facts, "cause": cause, "retry_in": pause})


async def _post(client: httpx.AsyncClient, delivery: Attempt) -> int:
    """The receiver's status. Its body is never read, and its cookies are never sent back."""
    now = datetime.now(UTC)
    headers = {
        **client.headers,
        "webhook-id": delivery.id,
        "webhook-timestamp": str(int(now.timestamp())),
    }
    if secret := delivery.target.secret:
        headers["webhook-signature"] = Signer(secret).sign(delivery.id, now, delivery.body.decode())
    request = httpx.Request("POST", delivery.target.url, headers=headers, content=delivery.body)
    response = await client.send(request, stream=True)
    await response.aclose()
    return response.status_code
