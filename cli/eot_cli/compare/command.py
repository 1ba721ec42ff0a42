"""The arguments. What is slow to import waits until the command is chosen."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any


def add_parser(subparsers: Any) -> None:
    subparsers.add_parser(
        "compare",
        help="test whether files, or the groups of one file, differ",
        usage="%(prog)s FILE [FILE ...] [options]",
        description="Test whether two or more files, or the groups of one, share a distribution.",
        configure=_configure,
    )


def _configure(parser: argparse.ArgumentParser) -> None:
    from eot_cli import arguments, sources
    from eot_cli.compare.run import run
    from eot_cli.flags import split_list
    from eot_cli.output.exits import run_guarded

    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help=sources.SAMPLE_HELP)
    sources.add_arguments(parser)
    add("--names", type=split_list, metavar="A,B", help="Names for the files' samples.")
    arguments.add_splitting(parser)
    add("--url", help="Run on this service, not in this process. The key is EOT_API_KEY.")
    add("--json", action="store_true", help="Print the whole result as JSON.")
    add("--all", action="store_true", help="List every column and pair.")
    add("--report", type=Path, metavar="OUT.html", help="Also write the HTML report.")
    add("--rows", type=Path, metavar="OUT.csv", help="Also write the rows typical of the change.")
    arguments.add_common(parser)
    parser.set_defaults(run=partial(run_guarded, run))
