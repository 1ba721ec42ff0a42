"""Replaying a file's windows through a monitor."""

import argparse
from collections import deque
from collections.abc import Iterator

import polars as pl

from eot_cli import files
from eot_cli.arguments import Recipe, connect, settings_of
from eot_cli.flags import flag_name
from eot_cli.monitor.frames import to_frame
from eot_cli.monitor.render import Replayed, Transcript
from eot_cli.output.exits import Exit, conclude
from eot_cli.output.progress import Meter
from eot_cli.output.terminal import note
from eot_client import Client, InvalidInputError, JobFailedError, Monitor, NotFoundError, WindowJob
from eot_services.settings import load_settings
from eotcore import InputError, Table, to_table
from eotcore.tables import (
    Header,
    Period,
    Slice,
    calendar_columns,
    fold,
    full_size,
    join_windows,
    read_times,
    settle_last,
    windows_by_period,
    windows_by_rows,
)
from eotcore.wording import count

_AHEAD = 8  # Windows queued before their turn, so that several workers have one.


def run(args: argparse.Namespace) -> Exit:
    settings = settings_of(args)
    ignore = settings.pop("ignore", [])  # These columns are never sent.
    recipe = Recipe.parse(settings)
    _check(args, recipe, ignore)
    period = None if args.period is None else Period.parse(args.period, "--period")
    table = _read(args.file, recipe)
    every = _cut(args, table, period)
    enough = full_size(every, args.rows)
    reference, cut = _split(args, every, enough)
    cut, remark = settle_last(cut, enough, args.short)
    header = Header(table, None)
    ignored = [table.names[i] for name in ignore for i in header.require(name, "--ignore")]
    untested = ignored + ([] if args.time is None else [args.time])

    with connect(args.url) as client:
        if args.monitor is None:
            frame = _frame(table, recipe.columns, untested)
            if reference is None:
                source = args.reference
                rows = _frame(_read(source, recipe), recipe.columns, untested)
            else:
                source, rows = reference.label, frame[reference.rows]
            monitor = client.monitors.create(
                rows,
                name=args.name or files.file_name(args.file)[:200],
                columns=recipe.columns,
                alarm={"consecutive": args.consecutive} if args.consecutive else None,
                **recipe.given_options,
            )
        else:
            source, monitor = "stored", _existing(client, args.monitor)
            stored = {fold(column.name) for column in monitor.reference.columns}
            untested = [name for name in untested if fold(name) not in stored]
            frame = _frame(table, monitor.columns, untested)
        transcript = Transcript(monitor, cut, as_json=args.json)
        transcript.open(source, remark)
        for replayed in _replay(client, monitor, frame, cut):
            transcript.add(replayed)
        sent = (table.cells(table.names.index(name)) for name in frame.columns)
        transcript.close([] if monitor.columns else calendar_columns(sent, every))
    return conclude(
        args,
        drift=transcript.alarmed,
        inconclusive=transcript.inconclusive > 0,
        failures=transcript.failures,
    )


def _split(
    args: argparse.Namespace, cut: list[Slice], enough: float
) -> tuple[Slice | None, list[Slice]]:
    """The reference, if it comes from this file, and the windows to test."""
    if args.reference is not None or args.monitor is not None:
        return None, cut
    leading = args.reference_windows or 1
    if len(cut) <= leading:
        raise InputError(
            f"{args.file} makes {count(len(cut), 'window')}, which leaves none after the "
            "reference. Use smaller windows, or give --reference."
        )
    reference = join_windows(cut[:leading])
    if len(reference.rows) < enough:
        note(
            f"The reference, {reference.label}, has only {count(len(reference.rows), 'row')}; "
            "--reference-windows makes it longer.",
            "yellow",
        )
    return reference, cut[leading:]


def _check(args: argparse.Namespace, recipe: Recipe, ignore: list[str]) -> None:
    if args.time is None and (args.period is not None or args.time_format is not None):
        raise InputError("Name the column of dates or times with --time.")
    if ignore and recipe.columns:
        raise InputError("Give --columns or --ignore, not both.")
    fixed = recipe.given_options or recipe.columns or args.consecutive or args.name
    if args.monitor is not None and fixed:
        raise InputError(
            "A monitor keeps the name, columns and options that it was made with. Leave those "
            "flags out, or leave --monitor out to make a new one."
        )


def _existing(client: Client, identifier: str) -> Monitor:
    try:
        return client.monitors.get(identifier)
    except NotFoundError as error:
        raise InputError(str(error)) from None


def _read(path: str, recipe: Recipe) -> Table:
    with Meter("Reading"):
        reading = files.read_file(path, recipe.reading, load_settings().limits)
    for warning in reading.warnings:
        note(f"{path}: {warning.message}", "yellow")
    table = reading.table
    if not table.rows:
        raise InputError(f"{path} has no rows.")
    return (
        table if table.named or recipe.columns is None else to_table(table, columns=recipe.columns)
    )


def _cut(args: argparse.Namespace, table: Table, period: Period | None) -> list[Slice]:
    if args.time is None:
        return windows_by_rows(table.rows, args.rows)
    column = Header(table, None).require(args.time, "--time")[0]
    seconds = read_times(table.cells(column), args.time_format, flag_name)
    if period is None:
        return windows_by_rows(table.rows, args.rows, seconds)
    if undated := table.columns[column].missing:
        note(f"Left out {count(undated, 'row')} with no {args.time!r}.", "yellow")
    return windows_by_period(seconds, period)


def _frame(table: Table, columns: list[str] | None, untested: list[str]) -> pl.DataFrame:
    """The columns to send: those asked for, or else all but the untested."""
    header = Header(table, None)
    if columns is None:
        dropped = set(map(header.find, untested))
        keep = [index for index in range(len(table.columns)) if index not in dropped]
    else:
        keep = sorted({index for name in columns for index in header.require(name, "columns")})
    if not keep:
        raise InputError("No column is left to test.")
    return to_frame(table, keep)


def _replay(
    client: Client, monitor: Monitor, frame: pl.DataFrame, cut: list[Slice]
) -> Iterator[Replayed]:
    """Each window with its verdict, in order."""
    queued: deque[tuple[Slice, WindowJob | InvalidInputError]] = deque()
    for part in cut:
        try:
            job = client.monitors.submit(
                monitor, frame[part.rows], label=part.label, time=part.time
            )
            queued.append((part, job))
        except InvalidInputError as refusal:
            queued.append((part, refusal))
        if len(queued) == _AHEAD:
            yield _wait(client, *queued.popleft())
    while queued:
        yield _wait(client, *queued.popleft())


def _wait(client: Client, part: Slice, job: WindowJob | InvalidInputError) -> Replayed:
    if isinstance(job, InvalidInputError):
        return Replayed(part, error=job)
    with Meter(part.label) as meter:
        try:
            client.wait(job, progress=meter.follow)
            return Replayed(part, client.monitors.wait(job))
        except JobFailedError as failure:
            return Replayed(part, error=failure)
