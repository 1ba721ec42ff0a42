"""Choosing a command, whose arguments can wait until it is chosen."""

import argparse
import gc
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, NoReturn

Command = Callable[[Any], None]
"""Adds its parsers to the subparsers, each with the function to call as ``run``."""


@contextmanager
def importing() -> Iterator[None]:
    """Imports make many objects and no garbage. Looking through them takes a third of a start."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def without_passwords(text: str) -> str:
    """The text with *** for the password of any URL in it."""
    text = re.sub(r"(://[^\s:/@]*:)\S*@", r"\1***@", text)
    return re.sub(r"(password=)[^\s&]*", r"\1***", text, flags=re.I)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(without_passwords(message))  # It quotes the arguments that it refuses.


class CommandParser(_Parser):
    """Calls ``configure`` just before it parses.

    Some commands derive their flags from models that take a second to import. This way the other
    commands, and ``eot --help``, do not pay for them.
    """

    def __init__(
        self, *, configure: Callable[[argparse.ArgumentParser], None] | None = None, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self._configure = configure

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._configure is not None:
            configure, self._configure = self._configure, None
            with importing():
                configure(self)
        return super().parse_known_args(args, namespace)


def build_parser(commands: Sequence[Command]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="eot", description="Test whether samples come from the same distribution."
    )
    parser.add_argument("--version", action="version", version=f"eot {version('eot-service')}")
    subparsers = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=CommandParser
    )
    for add_parser in commands:
        add_parser(subparsers)
    return parser


def dispatch(commands: Sequence[Command], argv: Sequence[str] | None) -> int:
    """Run the command that the arguments name, and return its exit code."""
    try:
        args = build_parser(commands).parse_args(argv)
        status: int = args.run(args)
    except KeyboardInterrupt:
        return 130
    gc.freeze()  # The collector would look through everything once more at exit.
    return status
