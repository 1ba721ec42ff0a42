"""Replaying windows through a monitor: a new one, one on a service, or one kept in a file."""

import argparse
import os
from contextlib import ExitStack
from dataclasses import replace

from eot_cli.arguments import Recipe, connect, settings_of
from eot_cli.monitor.checking import check_flags
from eot_cli.monitor.frames import SentColumns
from eot_cli.monitor.outcomes import Replayer
from eot_cli.monitor.remote import Remote
from eot_cli.monitor.render import tell_incidents
from eot_cli.monitor.source import ReplaySource
from eot_cli.output.exits import Exit
from eotcore.tables import fold


def run(args: argparse.Namespace) -> Exit:
    settings = settings_of(args)
    ignore = settings.pop("ignore", [])  # These columns are never sent.
    recipe = Recipe.parse(settings)
    check_flags(args, recipe, ignore)
    with ExitStack() as stack:
        if args.profile is not None:
            from eot_cli.monitor.watching import watch  # The service's modules are slow to import.

            return watch(args, recipe, ignore, stack)
        if args.monitor is not None:
            return _add_to_monitor(args, recipe, ignore, stack)
        return _replay(args, recipe, ignore, stack)


def _replay(args: argparse.Namespace, recipe: Recipe, ignore: list[str], stack: ExitStack) -> Exit:
    source = ReplaySource(args, recipe, ignore, stack)
    reference, windows = source.split()
    fields = source.fields(reference.window_by)
    rows = source.reference_rows(reference)
    monitor: Replayer
    named = args.url or os.environ.get("EOT_URL")
    if args.local or (source.series.learnt and not named):
        from eot_cli.monitor.local import Local  # The service's modules are slow to import.

        monitor = Local.create(fields, rows)
    else:
        name = args.name or source.name
        monitor = Remote.create(stack.enter_context(connect(args.url)), fields, rows, name)
    transcript = source.replay(monitor, windows, reference.label)
    fixed = not (recipe.columns or monitor.watch.reference_windows)
    transcript.close(monitor.incidents(), source.calendar_columns() if fixed else [])
    return transcript.conclude(args, transcript.alarmed)


def _add_to_monitor(
    args: argparse.Namespace, recipe: Recipe, ignore: list[str], stack: ExitStack
) -> Exit:
    remote = Remote.existing(stack.enter_context(connect(args.url)), args.monitor)
    for incident in args.accept:
        remote.accept(incident)
    if args.file is None:
        tell_incidents(remote.incidents(), as_json=args.json)
        return Exit.OK
    monitor = remote.monitor
    options = recipe.options.model_copy(update={"time_zone": monitor.options.get("time_zone")})
    source = ReplaySource(args, replace(recipe, options=options), ignore, stack)
    stored = {fold(column.name) for column in monitor.reference.columns}
    untested = [*source.selection.untested, *filter(None, [args.window_by])]
    untested = [name for name in untested if fold(name) not in stored]
    source.selection = SentColumns(monitor.columns, untested)
    transcript = source.replay(remote, source.unseen(remote.seen()), "stored")
    incidents = remote.incidents()
    fixed = not (monitor.columns or monitor.reference.windows)
    transcript.close(incidents, source.calendar_columns() if fixed else [])
    still_on = any(incident.alarm and incident.state == "open" for incident in incidents)
    return transcript.conclude(args, transcript.alarmed or still_on)
