"""Tables as callers have them, and their encoding as numbers."""

from eotcore.tables.convert import to_table
from eotcore.tables.encoding import encode
from eotcore.tables.table import Column, Table

__all__ = ["Column", "Table", "encode", "to_table"]
