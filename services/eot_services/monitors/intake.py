"""Reading a reference or a window as a monitor does. The local replay shares these steps."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from eot_services.monitors.requests import MonitorRequest
from eot_services.raw_problem import RawProblem, StoredTable
from eotcore import InputError, Problem, Table, prepare
from eotcore.profiles import OnSchemaChange, schema_finding
from eotcore.result import Finding
from eotcore.tables import Difference, LongTable, fold, is_frame_index

_RETYPED = "stray_text"
SCHEMA_FAULTS = ("column_mismatch", "unknown_column", _RETYPED)
"""The codes of the errors that refuse a window for its columns."""


def window_name(reference: str) -> str:
    """What a window is called if it has no name. It differs from the reference's name."""
    return "new window" if reference == "window" else "window"


def check_reference(table: Table | LongTable, name: str, request: MonitorRequest) -> None:
    """Refuse a fixed reference that no window could be tested against."""
    names = [name, window_name(name)]
    prepare([table, table], request.test_options, names=names, columns=request.columns)


def window_problem(
    raw: RawProblem,
    reference: Sequence[str],
    on_schema_change: OnSchemaChange,
    load: Callable[[StoredTable], Table | LongTable],
) -> tuple[RawProblem, Problem, Finding | None]:
    """A window's test against the reference's rows, and a finding if their columns differ.

    Where they may differ, the test leaves out those that are new, absent or of another type.
    """
    source = raw.sources[1]
    given = load(source) if isinstance(source, StoredTable) else source
    window = given.outline.preview if isinstance(given, LongTable) else given
    if on_schema_change == "refuse" or not window.named:
        return raw, raw.prepare(load), None
    ignored = {fold(name) for name in raw.options.ignore}
    wanted = [
        n for n in raw.columns or reference if fold(n) not in ignored and not is_frame_index(n)
    ]
    difference = Difference.between(wanted, window, raw.options.ignore)
    difference = replace(difference, added=()) if raw.columns else difference
    while True:
        lost = difference.columns
        shared = [name for name in wanted if name not in lost]
        if not shared:
            message = f"No column is left to test: against the reference, the window {difference}."
            raise InputError(message, code="column_mismatch")
        text = tuple(name for name in raw.options.text if fold(name) not in map(fold, lost))
        ignore = (*raw.options.ignore, *lost)
        options = raw.options.model_copy(update={"ignore": ignore, "text": text})
        narrowed = replace(raw, options=options, columns=shared if raw.columns else None)
        try:
            return narrowed, narrowed.prepare(load), schema_finding(difference) if lost else None
        except InputError as error:
            if error.code != _RETYPED or error.column is None or error.column in lost:
                raise
            difference = replace(difference, retyped=(*difference.retyped, error.column))
