"""The column types of a schema that has only roles, as those stored in format 2 have."""

from collections.abc import Mapping

from eotcore.tables.columns.base import ColumnKind, Role
from eotcore.tables.columns.category import CategoryColumn
from eotcore.tables.columns.clock import ClockPart, Span, TimeOfDay, Weekday
from eotcore.tables.columns.items import ListLength
from eotcore.tables.columns.lists import ListColumn
from eotcore.tables.columns.number import NumberColumn
from eotcore.tables.columns.time import TimeColumn


def columns_with_roles(
    roles: Mapping[str, Role], derived: Mapping[str, Role]
) -> tuple[ColumnKind, ...]:
    """Return types without traits, which read a window as the release that stored them did."""
    stamps = [name for name, role in roles.items() if role == "stamp"]

    def column(name: str, role: Role) -> ColumnKind:
        if role == "stamp":
            parts: list[ClockPart] = [TimeOfDay(name, None), Weekday(name, None)]
            parts += [Span(name, start) for start in stamps]
            return TimeColumn(
                name, exact=True, descriptors=tuple(p for p in parts if p.name in derived)
            )
        if role == "list":
            return ListColumn(name, (ListLength(name, title=name),))
        if role == "number":
            return NumberColumn(name)
        return CategoryColumn(name) if role == "category" else ColumnKind(name)

    return tuple(column(name, role) for name, role in roles.items())
