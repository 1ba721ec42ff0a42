"""The `eot` command."""

from collections.abc import Sequence

from eot_cli.batch import command as batch
from eot_cli.compare import command as compare
from eot_cli.monitor import command as monitor
from eot_cli.parser import dispatch
from eot_cli.power import command as power
from eot_cli.serve import command as serve

COMMANDS = (
    compare.add_parser,
    batch.add_parser,
    monitor.add_parser,
    power.add_parser,
    serve.add_parser,
)


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch(COMMANDS, argv)
