"""Replaying a file's windows through a monitor."""

import argparse
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import polars as pl

from eot_cli import files
from eot_cli.arguments import Recipe, connect, settings_of
from eot_cli.monitor.cutting import cut_file, split_off_reference, with_times
from eot_cli.monitor.frames import to_frame
from eot_cli.monitor.remote import Remote
from eot_cli.monitor.render import Transcript
from eot_cli.output.exits import Exit, conclude
from eot_cli.output.progress import Meter
from eot_cli.output.terminal import note
from eot_client import Client, Monitor, NotFoundError
from eot_services.settings import load_settings
from eotcore import InputError, Table, to_table
from eotcore.tables import Header, Period, calendar_columns, fold, full_size, settle_last

if TYPE_CHECKING:
    from eot_cli.monitor.local import Local


def run(args: argparse.Namespace) -> Exit:
    settings = settings_of(args)
    ignore = settings.pop("ignore", [])  # These columns are never sent.
    recipe = Recipe.parse(settings)
    _check(args, recipe, ignore)
    period = None if args.period is None else Period.parse(args.period, "--period")
    table = with_times(args, _read(args.file, recipe))
    every = cut_file(args, table, period)
    enough = full_size(every, args.rows)
    reference, cut = split_off_reference(args, every, enough)
    unmerged = args.window_by is not None and args.short == "merge"
    cut, remark = settle_last(cut, enough, "keep" if unmerged else args.short)
    header = Header(table, None)
    places = (header.matching(name) or header.require(name, "--ignore") for name in ignore)
    ignored = [table.names[index] for found in places for index in found]
    untested = ignored + ([] if args.time is None else [args.time])

    with ExitStack() as stack:
        client = None if _is_local(args) else stack.enter_context(connect(args.url))
        columns = recipe.columns
        if client is None or args.monitor is None:
            sent = columns and [*columns, *filter(None, [args.window_by])]
            frame = _frame(table, sent, untested)
            if reference is None:
                source = args.reference
                rows = _frame(with_times(args, _read(source, recipe)), sent, untested)
            else:
                source, rows = reference.label, frame[reference.rows]
            monitor = _create(args, recipe, client, rows)
        else:
            source, existing = "stored", _existing(client, args.monitor)
            stored = {fold(column.name) for column in existing.reference.columns}
            untested += filter(None, [args.window_by])
            untested = [name for name in untested if fold(name) not in stored]
            monitor, columns = Remote(client, existing), existing.columns
            frame = _frame(table, columns, untested)
        transcript = Transcript(monitor.watch, cut, as_json=args.json)
        transcript.open(source, remark)
        for replayed in monitor.replay(frame, cut):
            transcript.add(replayed)
        tested = (table.cells(table.names.index(name)) for name in frame.columns)
        settled = columns or monitor.watch.reference_windows
        transcript.close([] if settled else calendar_columns(tested, every))
    return conclude(
        args,
        drift=transcript.alarmed,
        inconclusive=transcript.inconclusive > 0,
        failures=transcript.failures,
    )


def _is_local(args: argparse.Namespace) -> bool:
    named = args.url or args.monitor or os.environ.get("EOT_URL")
    return bool(args.local or (args.window_by is not None and not named))


def _create(
    args: argparse.Namespace, recipe: Recipe, client: Client | None, rows: pl.DataFrame
) -> "Local | Remote":
    given = {
        "columns": recipe.columns,
        "alarm": args.consecutive and {"consecutive": args.consecutive},
        "window_by": args.window_by,
        "period": args.window_by and args.period,
        "memory": args.memory,
        "on_schema_change": args.on_schema_change,
    }
    fields: dict[str, Any] = {name: value for name, value in given.items() if value}
    if client is None:
        from eot_cli.monitor.local import Local  # The service's modules are slow to import.

        return Local(rows, fields | {"options": recipe.given_options})
    name = args.name or files.file_name(args.file)[:200]
    return Remote(client, client.monitors.create(rows, name=name, **fields, **recipe.given_options))


def _check(args: argparse.Namespace, recipe: Recipe, ignore: list[str]) -> None:
    if args.window_by is not None:
        if args.time is not None or args.rows is not None:
            raise InputError("--window-by names the windows itself. Leave out --time and --rows.")
    elif args.rows is None and args.period is None:
        raise InputError("Say how to cut the file: --window-by, --rows, or --time with --period.")
    elif args.time is None and (args.period is not None or args.time_format is not None):
        raise InputError("Name the column of dates or times with --time or --window-by.")
    elif args.memory is not None:
        raise InputError("--memory needs --window-by.")
    if args.local and (args.url or args.monitor):
        raise InputError("--local uses no service. Leave out --url and --monitor.")
    if ignore and recipe.columns:
        raise InputError("Give --columns or --ignore, not both.")
    own = args.consecutive or args.name or args.memory or args.on_schema_change
    if args.monitor is not None and (own or recipe.given_options or recipe.columns):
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


def _frame(table: Table, columns: list[str] | None, untested: list[str]) -> pl.DataFrame:
    """The columns to send: those asked for, or else all but the untested."""
    header = Header(table, None)
    if columns is None:
        dropped = {index for name in untested for index in header.matching(name)}
        keep = [index for index in range(len(table.columns)) if index not in dropped]
    else:
        keep = sorted({index for name in columns for index in header.require(name, "columns")})
    if not keep:
        raise InputError("No column is left to test.")
    return to_frame(table, keep)
