"""Whether work is light enough for the API's own process, where it holds up other requests."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from eot_services.errors import NotFoundError
from eot_services.reading import ReadLimits, TooLargeError
from eot_services.settings import Settings
from eot_services.store import Store

# Each keeps the longest hold on the interpreter's lock to a fraction of a second.
LIGHT_BYTES = 2**19
LIGHT_REPORT_ROWS = 100  # Its pictures are bounded for any test.
_LIGHT_CELLS = 200_000
_LIGHT_STORED_BYTES = 4 * 2**20
_MOST_WEIGHED = 50  # Datasets. Each costs a trip to the store.


class HeavyError(Exception):
    """Nothing was done, because the work belongs in a child process."""


def require_light(store: Store, owner: str, datasets: Collection[str]) -> None:
    """Raise HeavyError unless these datasets are small together."""
    if len(datasets) > _MOST_WEIGHED:
        raise HeavyError
    size = 0
    for dataset in datasets:
        with suppress(NotFoundError):  # The work itself says so, in its own words.
            size += store.datasets.get(owner, dataset).bytes
    if size > _LIGHT_STORED_BYTES:
        raise HeavyError


@contextmanager
def light_limits(settings: Settings) -> Iterator[ReadLimits]:
    """Limits under which a small file that unpacks to a large one raises HeavyError."""
    size = min(LIGHT_BYTES, settings.large_table_bytes)
    limits = settings.limits.at_most(max_bytes=size, max_cells=_LIGHT_CELLS)
    try:
        yield limits
    except TooLargeError as error:
        if getattr(limits, error.limit) < getattr(settings.limits, error.limit):
            raise HeavyError from None
        raise
