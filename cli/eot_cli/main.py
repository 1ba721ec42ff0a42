"""The `eot` command."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version

from eot_cli import batch, compare, monitor, serve
from eot_cli.parser import CommandParser


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="eot", description="Test whether samples come from the same distribution."
    )
    parser.add_argument("--version", action="version", version=f"eot {version('eot-service')}")
    subparsers = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=CommandParser
    )
    for command in (compare, batch, monitor, serve):
        command.add_parser(subparsers)
    try:
        args = parser.parse_args(argv)
        status: int = args.run(args)
    except KeyboardInterrupt:
        return 130
    return status
