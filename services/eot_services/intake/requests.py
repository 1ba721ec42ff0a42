"""A test as a caller asks for it."""

from typing import Annotated, Any, Self

from pydantic import Field, WithJsonSchema, model_validator

from eot_services.webhooks import Webhook
from eotcore import NullModel, Options
from eotcore.options import ColumnName, Strict

_CELL = {"type": ["number", "string", "boolean", "null"]}
_ROW = {
    "anyOf": [{"type": "array", "items": _CELL}, {"type": "object"}, _CELL],
    "description": "An array, an object keyed by column, or a bare value. `null` is missing.",
}
# Cells are checked by eotcore, which names the row and column and is far quicker at it.
Rows = list[Annotated[Any, WithJsonSchema(_ROW)]]
Label = Annotated[str, Field(max_length=200)]
Columns = Annotated[list[ColumnName], Field(min_length=1)]


class Sample(Strict):
    """Inline `rows`, or the id of an uploaded `dataset`."""

    name: Annotated[Label, Field(min_length=1)] | None = None
    rows: Rows | None = None
    dataset: Annotated[str, Field(max_length=128)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.rows is None) == (self.dataset is None):
            raise ValueError("give either rows or dataset")
        return self


class TestRequest(Strict):
    """Two or more samples; or one, with `group_by` or `null_model`."""

    __test__ = False  # Keeps pytest from collecting it.

    samples: list[Sample] = Field(min_length=1)
    columns: Columns | None = None
    """Selects among named columns, or names those of array rows."""
    group_by: ColumnName | None = None
    """Split the one sample by this column's values."""
    null_model: NullModel | None = None
    """Test the one sample against this distribution."""
    options: Options = Options()
    label: Label | None = None
    webhook: Webhook | None = None
    """Told when the test ends."""
