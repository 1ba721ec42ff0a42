"""What follows the end of a window's job."""

import logging
from contextlib import suppress
from functools import partial

from eot_services.errors import NotFoundError
from eot_services.models import JobError, StoredJob
from eot_services.monitors import format_2
from eot_services.monitors.following import Follower
from eot_services.monitors.history import History
from eot_services.monitors.kinds import LearntMonitor, Verdict
from eot_services.monitors.records import keys_of, read
from eot_services.store import Store, Transaction
from eotcore import unpack
from eotcore.profiles import Summary

log = logging.getLogger(__name__)


def record_window(store: Store, job: StoredJob) -> None:
    """Enter the job's outcome in its monitor's history, unless the job did so itself."""
    if "window" in job.context:
        with suppress(NotFoundError):
            History(store).record(job)
            while _judge_held_summary(store, job):
                pass


def _judge_held_summary(store: Store, job: StoredJob) -> bool:
    """Judge the next window if format 2 left it summarised. Its job has ended, so no task will."""
    definition, state = read(store.redis, job.owner, job.context["monitor"])
    keys = keys_of(definition.id)
    index = state.judged
    packed = format_2.held_summary(store.redis, keys, index)
    if packed is None or not isinstance(definition, LearntMonitor):
        return False
    follower = Follower(store, definition)
    profile = follower.memory.load()
    try:
        enter = partial(follower.enter, verdict=Verdict(*profile.judge(unpack(packed, Summary))))
    except Exception:
        log.exception("a window could not be judged", extra={"monitor": definition.id})
        message = "The window could not be judged after the upgrade. Send it again."
        enter = partial(follower.fail, error=JobError(code="internal_error", message=message))

    def record(transaction: Transaction) -> None:
        if enter(transaction, index):
            format_2.drop_summary(transaction, keys, index)

    store.transact(record)
    return True
