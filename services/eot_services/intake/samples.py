"""From a request's samples to a validated problem."""

from collections.abc import Sequence
from functools import lru_cache

from eot_services.errors import NotFoundError
from eot_services.intake.requests import Sample, TestRequest
from eot_services.reading import rows_to_table
from eot_services.store import Store
from eotcore import InputError, Options, Problem, Table, prepare, to_table

_TABLES_KEPT = 4


class SampleReader:
    """Serves one request, and loads a dataset that it names again and again only once."""

    def __init__(self, store: Store, owner: str) -> None:
        self._limits = store.settings.limits
        self._stored = lru_cache(_TABLES_KEPT)(lambda id: store.datasets.table(owner, id))

    def table(self, sample: Sample, name: str, columns: Sequence[str] | None) -> Table:
        if sample.dataset is not None:
            try:
                return to_table(self._stored(sample.dataset), columns=columns, sample=name)
            except NotFoundError:
                raise InputError(
                    f"Sample {name!r}: there is no dataset {sample.dataset!r}. It may have "
                    "expired or been deleted; upload the file again.",
                    code="unknown_dataset",
                    sample=name,
                ) from None
        return rows_to_table(sample.rows, self._limits, columns=columns, sample=name)

    def problem(self, request: TestRequest, options: Options) -> Problem:
        names = [sample.name or f"sample {i}" for i, sample in enumerate(request.samples, 1)]
        if len(names) > self._limits.max_groups:
            raise InputError(
                f"A test takes up to {self._limits.max_groups:,} samples, and this has "
                f"{len(names):,}. Split it into a batch.",
                code="too_many_groups",
            )
        pairs = zip(request.samples, names, strict=True)
        return prepare(
            [self.table(sample, name, request.columns) for sample, name in pairs],
            options,
            names=names,
            columns=request.columns,
            group_by=request.group_by,
            null_model=request.null_model,
            max_groups=self._limits.max_groups,
        )
