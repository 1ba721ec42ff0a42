"""The arguments. What is slow to import waits until the command is chosen."""

import argparse
from functools import partial
from typing import Any


def add_parser(subparsers: Any) -> None:
    subparsers.add_parser(
        "power",
        help="say how many rows a test needs to catch a change",
        usage="%(prog)s FILE (--shift COLUMN=SD | --scale COLUMN=FACTOR | SECOND) [options]",
        description="Say how many rows each sample needs for `eot compare` to catch a change.",
        configure=_configure,
    )


def _configure(parser: argparse.ArgumentParser) -> None:
    from eot_cli import arguments, sources
    from eot_cli.output.exits import run_guarded
    from eot_cli.power.run import run, sizes

    add = parser.add_argument
    add("file", metavar="FILE", help=sources.SAMPLE_HELP)
    add("pilot", nargs="?", metavar="SECOND", help="A pilot sample that shows the change.")
    change = partial(add, action="extend", type=sizes)
    change("--shift", metavar="COLUMN=SD,...", help="Add so many standard deviations to a column.")
    change("--scale", metavar="COLUMN=FACTOR,...", help="Multiply a column's spread.")
    add("--second", metavar="FILE", help="The same as SECOND.")
    add("--power", type=float, default=0.8, help="The chance of catching it. Default: 0.8.")
    add("--json", action="store_true", help="Print the whole answer as JSON.")
    sources.add_arguments(parser)
    arguments.add_test(parser)
    parser.epilog = (
        "Exit codes: 0 an answer; 2 bad input; 3 no answer (as from a pilot that shows no "
        "difference); 130 interrupted."
    )
    parser.set_defaults(run=partial(run_guarded, run))
