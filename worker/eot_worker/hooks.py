"""What the housekeeper runs on behalf of batches, monitors and webhooks."""

from collections.abc import Callable

from eot_services.models import Job
from eot_services.store import Store

JOB_END: tuple[Callable[[Store, Job], None], ...] = ()
"""Called at least once for each ended job that has a context, in no order across jobs."""

PERIODIC: tuple[Callable[[Store], None], ...] = ()
"""Each is called over and over in a thread of its own, in every worker."""
