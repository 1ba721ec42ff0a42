"""Estimates of the processor time that learning and judging take, right to a small factor."""

from eot_services.limits import Limits
from eotcore import InputError, Options, Table
from eotcore.profiles import reading_seconds
from eotcore.tables import LongTable

# Measuring a window has a fixed cost for each column, and a further one for each cell.
_SECONDS_A_COLUMN = 1e-3
_SECONDS_A_CELL = 4e-7
# Ranking it costs this much for each column of each window that it is ranked among.
_SECONDS_A_RANKED_COLUMN = 1e-5


def window_seconds(rows: float, columns: int, among: int = 0) -> float:
    """The seconds to measure a window, and to rank it among so many others."""
    ranking = among * _SECONDS_A_RANKED_COLUMN
    return columns * (_SECONDS_A_COLUMN + rows * _SECONDS_A_CELL + ranking)


def text_seconds(table: Table | LongTable, options: Options, rows: float) -> float:
    """The further seconds that the free text takes in a window of so many of the table's rows."""
    preview = table if isinstance(table, Table) else table.outline.preview
    return reading_seconds(preview, options.text, rows)


def check_learning_cost(
    limits: Limits,
    table: Table | LongTable,
    options: Options,
    columns: int,
    windows: int,
    kept: int,
) -> float:
    """The seconds to learn a reference of so many ``windows``, of which ``kept`` are measured.

    Raises :class:`InputError` if that is over the limit for a job.
    """
    rows = table.rows / max(windows, 1)
    each = window_seconds(rows, columns) + text_seconds(table, options, rows)
    seconds = table.rows * columns * _SECONDS_A_CELL + min(windows, kept) * each
    if seconds > limits.max_job_seconds:
        raise InputError(
            f"Learning this reference needs about {seconds:,.1f} s of work and the limit is "
            f"{limits.max_job_seconds:,g} s: give fewer columns or windows, or a smaller `memory`.",
            code="too_costly",
        )
    return seconds
