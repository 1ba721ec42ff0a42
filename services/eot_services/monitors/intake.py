"""From a request's rows to what is stored: a reference checked or learnt, and a window's job."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from eot_services.intake.samples import SampleReader
from eot_services.monitors.history import window_context
from eot_services.monitors.models import Definition
from eot_services.monitors.requests import MonitorRequest, WindowRequest
from eot_services.raw_problem import RawProblem, RawWindow, StoredTable
from eot_services.store import Store
from eot_services.store.drafts import Draft, draft, window_draft
from eotcore import InputError, Problem, Profile, Table, learn, prepare
from eotcore.profiles import OnSchemaChange, schema_finding
from eotcore.result import Finding
from eotcore.tables import Difference, LongTable, fold, is_frame_index

_RETYPED = "stray_text"
SCHEMA_FAULTS = ("column_mismatch", "unknown_column", _RETYPED)


def _window_name(reference: str) -> str:
    return "new window" if reference == "window" else "window"


def learn_from(table: Table, name: str, request: MonitorRequest) -> Profile | None:
    """A reference that no window could be tested against is refused now, not at each window."""
    options, columns = request.test_options, request.columns
    if request.window_by is None:
        prepare([table, table], options, names=[name, _window_name(name)], columns=columns)
        return None
    return learn(
        table,
        window_by=request.window_by,
        period=request.period,
        memory=request.memory,
        columns=columns,
        on_schema_change=request.on_schema_change,
        **dict(options),
    )


def draft_window(store: Store, definition: Definition, request: WindowRequest) -> Draft:
    """Raises InputError, with one of ``SCHEMA_FAULTS`` if the columns are the cause."""
    reference = definition.reference.name
    name = request.name or _window_name(reference)
    samples = SampleReader(store, definition.owner)
    window = samples.table(request, name, definition.columns)
    source = samples.source(request, name, definition.columns) if request.dataset else window
    rows = source if isinstance(source, StoredTable) and source.in_files else window
    stored = store.datasets.find_table(definition.owner, definition.dataset)
    if definition.window_by is not None:
        store.datasets.load_profile(stored).read(window, name)
        context = window_context(definition, request.time, window.rows)
        cells = window.rows * len(window.columns)
        raw_window = RawWindow(stored, rows, definition.columns)
        return window_draft(store.settings, raw_window, cells, request.label, context)
    raw = RawProblem(
        (stored, rows),
        (reference, name),
        definition.options,
        store.settings.limits.max_groups,
        definition.columns,
    )
    names = [column.name for column in definition.reference.columns]
    raw, problem, mismatch = window_problem(raw, names, definition.on_schema_change, samples.load)
    context = window_context(definition, request.time, window.rows, mismatch)
    return draft(store.settings, problem, raw, label=request.label, context=context)


def window_problem(
    raw: RawProblem,
    reference: Sequence[str],
    on_schema_change: OnSchemaChange,
    load: Callable[[StoredTable], Table | LongTable],
) -> tuple[RawProblem, Problem, Finding | None]:
    """A window's test against the reference's rows, and how its columns differ if they may."""
    given = load(source) if isinstance(source := raw.sources[1], StoredTable) else source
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
        options = raw.options.model_copy(update={"ignore": (*raw.options.ignore, *lost)})
        narrowed = replace(raw, options=options, columns=shared if raw.columns else None)
        try:
            return narrowed, narrowed.prepare(load), schema_finding(difference) if lost else None
        except InputError as error:
            if error.code != _RETYPED or error.column is None or error.column in lost:
                raise
            difference = replace(difference, retyped=(*difference.retyped, error.column))
