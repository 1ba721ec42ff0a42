"""What the studies share: running a cell, and writing a table in Markdown."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from simulation import Cell, Outcomes

G = "Gaussian"
Lines = Iterator[str]


@dataclass(frozen=True)
class Context:
    measure: Callable[[Cell], Outcomes]

    def against(self, name: str, width: int, tests: int, **options: object) -> Outcomes:
        """200 standard Gaussian rows against 200 from the named law."""
        return self.measure(Cell((G, name), (200, 200), width, options, tests))


def row(*cells: object) -> str:
    return "| " + " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells) + " |"


def head(*titles: str) -> str:
    return row(*titles) + "\n" + "|---" * len(titles) + "|"


def sizes(rows: tuple[int, ...]) -> str:
    return "/".join(f"{count:,}" for count in rows)
