"""Writing to a terminal: users' text stays text."""

import io
import json
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

# Controls, direction overrides and other invisible formatting, lone surrogates, line separators.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = "\u200c\u200d"  # Part of ordinary spelling in several scripts.
_PIPED_WIDTH = 120


def printable(text: str) -> str:
    """The text with whatever could steer a terminal spelled out, such as ``\\x1b``."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _UNPRINTABLE and character not in _JOINERS
        else character
        for character in text
    )


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with 1, which means drift.


def spell_out_unencodable(stream: TextIO) -> None:
    """Make a stream write ``\\xf6`` for a character that its encoding lacks, and not fail."""
    if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
        stream.reconfigure(errors="backslashreplace")


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    spell_out_unencodable(stream)
    width = None if stream.isatty() else _PIPED_WIDTH
    return _Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    """Print a paragraph: wrapped on a terminal, on one line in a pipe or log."""
    out = console(stderr=stderr)
    out.print(plain(text, style), soft_wrap=not out.is_terminal)


def note(text: str, style: str = "") -> None:
    """Print beside the output, on standard error."""
    say(text, style, stderr=True)


def print_json(value: Any, *, indent: int | None = 2) -> None:
    print(json.dumps(value, indent=indent), flush=True)


def print_table(
    headers: Sequence[str], rows: Iterable[tuple[Sequence[str], str]], *, numbers: Sequence[int]
) -> None:
    """Print rows of (cells, style), right-aligning the columns listed in ``numbers``."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index, header in enumerate(headers):
        number = index in numbers
        table.add_column(
            plain(header), justify="right" if number else "left", no_wrap=number, overflow="fold"
        )
    for cells, style in rows:
        table.add_row(*map(plain, cells), style=style)
    out = console()
    with out.capture() as captured:
        out.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)
