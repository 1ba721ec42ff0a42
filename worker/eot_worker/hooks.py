"""What the housekeeper runs on behalf of batches, monitors and webhooks."""

from collections.abc import Callable

from eot_services.batches import forget_expired, record_item
from eot_services.models import StoredJob
from eot_services.monitors import record_window
from eot_services.store import Store
from eot_services.webhooks import notify_job_end
from eot_worker.sender import send_due

JOB_END: tuple[Callable[[Store, StoredJob], None], ...] = (
    record_window,
    record_item,
    notify_job_end,
)
"""Called at least once for each ended job that has a context, in no order across jobs."""

PERIODIC: tuple[Callable[[Store], None], ...] = (send_due, forget_expired)
"""Each is called over and over in a thread of its own, in every worker."""
