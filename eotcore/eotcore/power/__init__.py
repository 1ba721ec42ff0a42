"""How many rows a test needs to catch a given change."""

from eotcore.power.answer import PowerPoint, RowsNeeded
from eotcore.power.question import rows_needed

__all__ = ["PowerPoint", "RowsNeeded", "rows_needed"]
