"""What follows a job's end, on behalf of batches, monitors and webhooks."""

from collections.abc import Callable

from eot_services.batches import record_item
from eot_services.models import StoredJob
from eot_services.monitors import record_window
from eot_services.store import Store
from eot_services.webhooks import notify_job_end

JOB_END: tuple[Callable[[Store, StoredJob], None], ...] = (
    record_window,
    record_item,
    notify_job_end,
)
"""Called at least once for each ended job that has a context, in no order across jobs."""
