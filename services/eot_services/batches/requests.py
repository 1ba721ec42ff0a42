"""A batch as a caller asks for it."""

from pydantic import Field, SkipValidation

from eot_services.batches.models import Correction
from eot_services.intake.requests import Label, TestRequest
from eot_services.webhooks import Webhook
from eotcore.options import Strict


class BatchRequest(Strict):
    """Tests whose p-values are adjusted together. An invalid one fails alone."""

    tests: list[SkipValidation[TestRequest]] = Field(min_length=1)
    correction: Correction = "holm"
    """Holm bounds the chance of any false alarm; Benjamini-Hochberg (`bh`), their share."""
    alpha: float = Field(default=0.05, gt=0, lt=1)
    """The level for the adjusted p-values, and for each test that sets none of its own."""
    label: Label | None = None
    webhook: Webhook | None = None
    """Told when the batch finishes."""
