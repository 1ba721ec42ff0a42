"""An argument parser whose arguments can wait until its command is chosen."""

import argparse
from collections.abc import Callable
from typing import Any


class CommandParser(argparse.ArgumentParser):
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
            configure(self)
        return super().parse_known_args(args, namespace)
