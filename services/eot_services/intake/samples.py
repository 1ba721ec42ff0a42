"""From a request's samples to its raw problem."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache, partial

from eot_services.errors import NotFoundError
from eot_services.intake.requests import Sample, TestRequest
from eot_services.raw_problem import RawProblem, StoredTable
from eot_services.reading import rows_to_table
from eot_services.store import Store
from eotcore import InputError, Options, Table
from eotcore.tables import LongTable, open_table

_TABLES_KEPT = 4


def _unknown(cause: str, sample: str | None = None) -> InputError:
    return InputError(
        f"{cause}. It may have expired or been deleted; upload the file again.",
        code="unknown_dataset",
        sample=sample,
    )


@contextmanager
def _still_there() -> Iterator[None]:
    try:
        yield
    except NotFoundError:
        raise _unknown("A dataset went while it was being read") from None


class SampleReader:
    """Serves one request, and loads a dataset that it names again and again only once."""

    def __init__(self, store: Store, owner: str) -> None:
        self._limits = store.settings.limits
        self._find = cache(partial(store.datasets.find_table, owner))
        self._open = lru_cache(_TABLES_KEPT)(store.datasets.open)

    def source(
        self, sample: Sample, name: str, columns: Sequence[str] | None
    ) -> Table | StoredTable:
        if sample.dataset is None:
            return rows_to_table(sample.rows, self._limits, columns=columns, sample=name)
        try:
            return self._find(sample.dataset)
        except NotFoundError:
            cause = f"Sample {name!r}: there is no dataset {sample.dataset!r}"
            raise _unknown(cause, name) from None

    def load(self, table: StoredTable) -> Table | LongTable:
        with _still_there():
            return self._open(table)

    def open(
        self, sample: Sample, name: str, columns: Sequence[str] | None
    ) -> tuple[Table | StoredTable, Table | LongTable]:
        """A sample's source, and its rows under their columns' names. A large one is not read."""
        source = self.source(sample, name, columns)
        if isinstance(source, Table):
            return source, source
        return source, open_table(self.load(source), columns=columns, sample=name)

    def raw_problem(self, request: TestRequest, options: Options) -> RawProblem:
        names = [sample.name or f"sample {i}" for i, sample in enumerate(request.samples, 1)]
        if len(names) > self._limits.max_groups:
            raise InputError(
                f"A test takes up to {self._limits.max_groups:,} samples, and this has "
                f"{len(names):,}. Split it into a batch.",
                code="too_many_groups",
            )
        pairs = zip(request.samples, names, strict=True)
        return RawProblem(
            tuple(self.source(sample, name, request.columns) for sample, name in pairs),
            tuple(names),
            options,
            columns=request.columns,
            group_by=request.group_by,
            null_model=request.null_model,
            max_groups=self._limits.max_groups,
            max_cells=self._limits.max_cells,
        )
