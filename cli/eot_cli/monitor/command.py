"""The arguments. What is slow to import waits until the command is chosen."""

import argparse
from functools import partial
from typing import Any


def add_parser(subparsers: Any) -> None:
    subparsers.add_parser(
        "monitor",
        help="replay a file, window by window, through a monitor",
        usage="%(prog)s FILE (--window-by COLUMN | --rows N | --time COLUMN --period PERIOD) "
        "[options]",
        description="Cut a file into windows and judge each against a reference.",
        configure=_configure,
    )


def _configure(parser: argparse.ArgumentParser) -> None:
    from eot_cli import arguments
    from eot_cli.monitor.run import run
    from eot_cli.output.exits import run_guarded

    add = parser.add_argument
    add("file", metavar="FILE", help="A table; - reads standard input.")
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
        help="With --window-by, follow the latest K ordinary windows.",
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
        help="What a window with other columns than the reference's gets. Default: refuse.",
    )
    add(
        "--local",
        action="store_true",
        help="Use no service and store nothing. The default with --window-by, unless a service is "
        "named.",
    )
    add("--json", action="store_true", help="Print each window as one line of JSON.")
    arguments.add_service(parser)
    arguments.add_common(parser, drift="the alarm went off")
    parser.set_defaults(run=partial(run_guarded, run))
