"""The arguments. What is slow to import waits until the command is chosen."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any


def add_parser(subparsers: Any) -> None:
    subparsers.add_parser(
        "monitor",
        help="replay a table or a folder, window by window, through a monitor",
        usage="%(prog)s FILE --window-by COLUMN [--feed] [options]\n"
        "       %(prog)s FOLDER [--feed] [options]\n"
        "       %(prog)s FILE (--rows N | --time COLUMN --period PERIOD) [options]\n"
        "       %(prog)s (--profile FILE | --monitor ID) --accept INCIDENT",
        description="Cut a table into windows, or take a folder's files as such, and judge"
        " each against a reference.",
        configure=_configure,
    )


def _incident(text: str) -> int | None:
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither an incident's number nor 'all'")
    return None if text == "all" else int(text)


def _configure(parser: argparse.ArgumentParser) -> None:
    from eot_cli import arguments, sources
    from eot_cli.monitor.run import run
    from eot_cli.output.exits import run_guarded

    add = parser.add_argument
    add("file", metavar="FILE", nargs="?", help=sources.SAMPLE_HELP)
    add(
        "--feed",
        action="store_true",
        help="The windows are deliveries of one feed. Also watch their size, times and absence, "
        "expect the calendar and the trend, and keep an incident for each fault.",
    )
    add(
        "--window-by",
        metavar="COLUMN",
        help="A column of labels, or of times with --period. Learn how the reference's windows "
        "vary, and flag those unlike them.",
    )
    add(
        "--memory",
        type=arguments.positive,
        metavar="K",
        help="With --window-by, follow the latest K ordinary windows. With --feed, 90 by default.",
    )
    cut = parser.add_mutually_exclusive_group().add_argument
    cut("--rows", type=arguments.positive, metavar="N", help="Windows of N rows, in file order.")
    cut("--period", help="hour, day, week, month, quarter, year, or a multiple: '6 hours'.")
    add("--time", metavar="COLUMN", help="The column of dates or times. It is not tested.")
    add(
        "--time-format",
        metavar="FORMAT",
        help="How times are written, if not year first: '%%d/%%m/%%Y', or %%s for Unix seconds.",
    )
    add(
        "--short",
        choices=("merge", "skip", "keep"),
        default="merge",
        help="A short last window joins the one before (the default), is left out, or is tested. "
        "With --window-by, none is merged.",
    )
    against = parser.add_mutually_exclusive_group().add_argument
    against(
        "--reference-windows",
        type=arguments.positive,
        metavar="K",
        help="The first K windows are the reference. Default: 1; with --window-by, --memory "
        "or else half of them, up to 90.",
    )
    against("--reference", metavar="FILE", help="Another file is the reference.")
    against("--monitor", metavar="ID", help="Add the windows to this monitor instead of a new one.")
    add("--name", help="The new monitor's name. Default: the file's.")
    add(
        "--consecutive",
        type=arguments.positive,
        metavar="K",
        help="Raise the alarm after K changed windows in a row. Default: 2.",
    )
    add(
        "--on-schema-change",
        choices=("refuse", "alarm"),
        help="What a window with other columns than the reference's gets. Default: refuse; with "
        "--feed or a folder, alarm.",
    )
    add(
        "--local",
        action="store_true",
        help="Use no service and store nothing. The default with --window-by, unless a service is "
        "named.",
    )
    add(
        "--profile",
        type=Path,
        metavar="FILE",
        help="Keep a feed's profile in this file, and judge only the windows that are new to it. "
        "--fail-on-drift then fails on a new incident.",
    )
    add(
        "--until",
        metavar="TIME",
        help="Leave later windows for another run. With --profile, report those that were due "
        "by then as absent. Default: now with --profile.",
    )
    add(
        "--accept",
        type=_incident,
        action="append",
        default=[],
        metavar="INCIDENT",
        help="Take an open incident of --profile or --monitor, or 'all', as the new normal.",
    )
    sources.add_arguments(parser)
    add("--json", action="store_true", help="Print each window as one line of JSON.")
    arguments.add_service(parser)
    arguments.add_common(parser, drift="the alarm went off")
    parser.set_defaults(run=partial(run_guarded, run))
