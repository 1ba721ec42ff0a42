"""Batches: many tests whose p-values are adjusted together."""

from eot_services.batches.correction import replicates_for
from eot_services.batches.ledger import Ledger, forget_expired, record_item
from eot_services.batches.models import Batch, Correction, Header, Item

__all__ = [
    "Batch",
    "Correction",
    "Header",
    "Item",
    "Ledger",
    "forget_expired",
    "record_item",
    "replicates_for",
]
