"""The arguments. What is slow to import waits until the command is chosen."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any


def add_parser(subparsers: Any) -> None:
    subparsers.add_parser(
        "batch",
        help="run the tests of a manifest on a service, with adjusted p-values",
        usage="%(prog)s MANIFEST [options]",
        description="Run many tests on a service and adjust their p-values. If interrupted, run "
        "the same command again. Test and reading flags apply where the manifest gives no value.",
        configure=_configure,
    )


def _configure(parser: argparse.ArgumentParser) -> None:
    from eot_cli import arguments
    from eot_cli.batch.run import run
    from eot_cli.output.exits import run_guarded

    add = parser.add_argument
    add(
        "manifest",
        type=Path,
        metavar="MANIFEST",
        help="CSV, JSON or JSON Lines, one test a row: name, first, second, and any flag below.",
    )
    add(
        "-o",
        "--output",
        metavar="OUT",
        help="Where to write the results; - is standard output. "
        "Default: the manifest's name with .results.csv, in this folder.",
    )
    add("--output-format", choices=("csv", "jsonl"), help="Default: by the output's extension.")
    add(
        "--correction",
        choices=("holm", "bh"),
        default="holm",
        help="Holm (the default) bounds the chance of any false alarm; "
        "Benjamini-Hochberg bounds their share.",
    )
    add("--restart", action="store_true", help="Ignore an earlier run and test again.")
    arguments.add_splitting(parser)
    arguments.add_service(parser)
    arguments.add_common(parser)
    parser.set_defaults(run=partial(run_guarded, run))
