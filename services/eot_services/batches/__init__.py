"""Batches: many tests whose p-values are adjusted together."""

from eot_services.batches.correction import replicates_for
from eot_services.batches.models import Batch, Correction, Item
from eot_services.batches.records import forget_expired, record_item
from eot_services.batches.requests import BatchRequest
from eot_services.batches.service import Batches

__all__ = [
    "Batch",
    "BatchRequest",
    "Batches",
    "Correction",
    "Item",
    "forget_expired",
    "record_item",
    "replicates_for",
]
