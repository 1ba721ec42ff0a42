"""The housekeeper's search for feeds whose next window has not come in time."""

import logging
from datetime import UTC, datetime
from functools import partial
from typing import Any

from eot_services.errors import NotFoundError, UnavailableError
from eot_services.monitors.following import Follower
from eot_services.monitors.kinds import FeedMonitor
from eot_services.monitors.records import DUE_KEY, read
from eot_services.store import Store, Transaction, available

log = logging.getLogger(__name__)

_AT_ONCE = 100
_RETRY_SECONDS = 60


def report_overdue(store: Store) -> None:
    """Open an incident in each feed whose next window is overdue. Any process may call this."""
    now = datetime.now(UTC).timestamp()
    with available():
        members: Any = store.redis.zrangebyscore(DUE_KEY, "-inf", now, 0, _AT_ONCE)
    for member in map(bytes.decode, members):
        owner, monitor_id = member.split()
        try:
            definition, _ = read(store.redis, owner, monitor_id)
            assert isinstance(definition, FeedMonitor), "only a feed has a due time"
            Follower(store, definition).report_overdue()
        except UnavailableError:
            raise
        except Exception as error:
            if not isinstance(error, NotFoundError):
                log.exception("an overdue window was not reported", extra={"monitor": monitor_id})
            store.transact(partial(_postpone, member, now + _RETRY_SECONDS))


def _postpone(member: str, until: float, transaction: Transaction) -> None:
    """Let the other feeds go first, so that one damaged monitor silences no other."""
    transaction.write("ZADD", DUE_KEY, "XX", "GT", until, member)
