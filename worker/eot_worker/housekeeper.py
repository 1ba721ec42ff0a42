"""A worker's background process: lapsed leases, expiry, overdue windows, and job-end hooks."""

import logging
import signal
import threading
from collections.abc import Callable
from functools import partial

from eot_services.batches import forget_expired
from eot_services.errors import UnavailableError
from eot_services.monitors import report_overdue
from eot_services.settings import Settings
from eot_services.store import Store, available
from eot_services.store.followups import FOLLOWUPS_CHANNEL
from eot_worker import hooks
from eot_worker.sender import send_due

log = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.25


def follow_up(store: Store) -> bool:
    """Run the job-end hooks for one ended job. False if none is due."""
    job = store.followups.take()
    if job is None:
        return False
    complete = True
    for hook in hooks.JOB_END:
        try:
            hook(store, job)
        except UnavailableError:
            raise
        except Exception:
            log.exception("follow-up failed and will be retried", extra={"job": job.id})
            complete = False
    if complete:
        store.followups.complete(job)
    return True


def _follow_up_promptly(store: Store, stopping: threading.Event) -> None:
    with available(), store.redis.pubsub() as ends:
        ends.subscribe(FOLLOWUPS_CHANNEL)
        while not stopping.is_set():
            if not follow_up(store):
                ends.get_message(timeout=min(1, store.settings.reconcile_seconds))
            while ends.get_message():
                pass


def _repeat(chore: Callable[[], None], pause: float, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            chore()
        except UnavailableError:
            log.debug("the store is not available")
        except Exception:
            log.exception("housekeeping failed")
        stopping.wait(pause)


def keep_house(settings: Settings) -> None:
    """Run every chore in its own thread until SIGTERM."""
    store = Store(settings)
    stopping = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    chores: list[tuple[Callable[[], None], float]] = [
        (store.tasks.reclaim, settings.reconcile_seconds),
        (store.expire, settings.reconcile_seconds),
        (store.files.sweep, settings.reconcile_seconds),
        (partial(report_overdue, store), settings.reconcile_seconds),
        (partial(_follow_up_promptly, store, stopping), _PAUSE_SECONDS),
        (partial(send_due, store, stopping), _PAUSE_SECONDS),
        (partial(forget_expired, store), _PAUSE_SECONDS),
    ]
    threads = [threading.Thread(target=_repeat, args=(*chore, stopping)) for chore in chores]
    for thread in threads:
        thread.start()
    for thread in threads:
        while thread.is_alive():
            thread.join(1)  # Wakes for a signal that another thread received.
