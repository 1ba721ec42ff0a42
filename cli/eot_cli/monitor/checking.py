"""Flags that do not go together."""

import argparse

from eot_cli.arguments import Recipe
from eotcore import InputError
from eotcore.tables import Period


def check_flags(args: argparse.Namespace, recipe: Recipe, ignore: list[str]) -> None:
    _check_cutting(args)
    _check_keeping(args)
    if ignore and recipe.columns:
        raise InputError("Give --columns or --ignore, not both.")
    own = args.consecutive or args.name or args.memory or args.on_schema_change or args.feed
    if args.monitor is not None and (own or recipe.given_options or recipe.columns):
        raise InputError(
            "A monitor keeps the name, columns and options that it was made with. Leave those "
            "flags out, or leave --monitor out to make a new one."
        )


def _check_cutting(args: argparse.Namespace) -> None:
    if args.period is not None:
        Period.parse(args.period, "--period")
    if args.window_by is not None:
        if args.time is not None or args.rows is not None:
            raise InputError("--window-by names the windows itself. Leave out --time and --rows.")
    elif args.time is not None and args.rows is None and args.period is None:
        raise InputError("Say how to cut the file: --window-by, --rows, or --time with --period.")
    elif args.time is None and args.time_format is not None:
        raise InputError("Name the column of dates or times with --time or --window-by.")
    elif (args.time or args.rows) and (args.memory or args.feed):
        flag = "--feed" if args.feed else "--memory"
        raise InputError(f"{flag} needs --window-by, in place of --time or --rows.")


def _check_keeping(args: argparse.Namespace) -> None:
    if args.local and (args.url or args.monitor):
        raise InputError("--local uses no service. Leave out --url and --monitor.")
    if args.profile is not None and (args.url or args.monitor):
        raise InputError("--profile keeps the monitor in a file. Leave out --url and --monitor.")
    if args.accept and args.profile is None and args.monitor is None:
        raise InputError(
            "--accept needs the monitor that has the incident: --profile or --monitor."
        )
    if args.file is None and not args.accept:
        raise InputError("Name the file, folder or table to cut into windows.")
    if args.profile is not None and args.file is not None and not args.feed:
        raise InputError("--profile needs --feed.")
