"""From tables and options to a problem."""

from collections.abc import Sequence
from dataclasses import replace

from eotcore.errors import InputError
from eotcore.null_models import NullModel
from eotcore.options import Options
from eotcore.planning.long import LongProblem, check_held
from eotcore.planning.problem import Problem, pose
from eotcore.tables import LongTable, Table, encode
from eotcore.tables.encoding.encoded import Extent
from eotcore.tables.encoding.selection import Request
from eotcore.tables.encoding.streaming import encode_previews
from eotcore.tables.sources.long import LOADED_CELLS
from eotcore.transport.solver import MOST_STREAMED_POINTS


def prepare(
    tables: Sequence[Table | LongTable],
    options: Options,
    *,
    names: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    group_by: str | None = None,
    null_model: NullModel | None = None,
    max_groups: int = 100,
    max_cells: int | None = None,
) -> Problem:
    """Check and encode the samples, and settle the options. Raises :class:`InputError`.

    Of long tables only the previews are checked here, and the other rows in the fit. If an option
    needs all their rows at once, they are loaded, up to ``max_cells`` each.
    """
    if null_model is not None and (len(tables) != 1 or group_by is not None):
        raise InputError(
            "A null_model is tested against exactly one sample, without group_by.",
            option="null_model",
        )
    cells = [table.outline.cells for table in tables if isinstance(table, LongTable)]
    if max(cells, default=0) > LOADED_CELLS and all(table.rows for table in tables):
        if option := _needs_all_rows(options, null_model):
            check_held(cells, option, max_cells)
        else:
            long = [t if isinstance(t, LongTable) else LongTable.of(t) for t in tables]
            return _long(long, options, names, columns, group_by, max_groups, max_cells)
    data = encode(
        [table.whole() if isinstance(table, LongTable) else table for table in tables],
        options,
        names=names,
        columns=columns,
        group_by=group_by,
        single=null_model is not None,
        max_groups=max_groups,
        compact=True,
    )
    return pose(data, options, null_model)


def _needs_all_rows(options: Options, model: NullModel | None) -> str | None:
    solved = options.test == "l2" and options.calibration == "permutation"
    given = {
        'preset "paper"': options.preset == "paper",
        f'calibration "{options.calibration}"': solved or options.calibration == "bootstrap",
        "reference_points": (options.reference_points or 0) > MOST_STREAMED_POINTS,
        "cluster_by": options.cluster_by is not None,
        "stability": options.stability is not None,
        "null_model": model is not None,
    }
    return next((option for option, needs in given.items() if needs), None)


def _long(
    tables: Sequence[LongTable],
    options: Options,
    names: Sequence[str] | None,
    columns: Sequence[str] | None,
    group_by: str | None,
    max_groups: int,
    max_cells: int | None,
) -> LongProblem:
    outlines = [table.outline for table in tables]
    previews = [outline.preview for outline in outlines]
    request = Request.of(previews, options, names, columns, group_by, False, max_groups)
    selection, data = encode_previews(request, [outline.previewed for outline in outlines])
    owners = outlines * len(data.samples) if selection.grouping else outlines
    pairs = zip(data.samples, owners, strict=True)
    rows = tuple(len(sample) * outline.rows // outline.preview.rows for sample, outline in pairs)
    plan = replace(pose(data, options, None, Extent(rows)).plan, chunked=True)
    return LongProblem(data, plan, None, selection, tables, max_cells)
