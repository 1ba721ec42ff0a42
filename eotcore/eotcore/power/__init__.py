"""How many rows a test needs to catch a given change."""

from eotcore.power.answer import PowerPoint, RowsNeeded
from eotcore.power.search import rows_needed

__all__ = ["PowerPoint", "RowsNeeded", "rows_needed"]
