"""The files or partitions of a folder as the windows of a replay."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from eot_cli.arguments import Recipe
from eot_cli.monitor.unread import UnreadReference, UnreadWindow
from eot_cli.output.progress import Meter
from eot_cli.output.terminal import note
from eot_cli.sources import Partition, Reader
from eotcore import InputError, Table
from eotcore.tables import (
    Cells,
    Header,
    LongTable,
    Period,
    Slice,
    cut,
    fold,
    from_cells,
    gather,
    open_table,
    windows_by_label,
    windows_by_period,
)
from eotcore.wording import count, first_of


class FolderSeries:
    """Each file or partition is a window. In its slices, `rows` are the places of partitions."""

    learnt = True

    def __init__(
        self, args: argparse.Namespace, recipe: Recipe, reader: Reader, partitions: list[Partition]
    ) -> None:
        self._recipe = recipe
        self._reader = reader
        self._period = args.period
        self._warned: set[str] = set()
        self._required: list[tuple[str, str]] = []
        dated = [partition for partition in partitions if partition.time]
        if dated and len(dated) < len(partitions):
            undated = [partition.label for partition in partitions if not partition.time]
            note(f"Left out {first_of(undated, 3)}, with no date in the name.", "yellow")
        if self._period is not None and not dated:
            raise InputError("--period needs files or partitions that have dates in their names.")
        self._partitions = dated or partitions

    def require(self, names: Sequence[str], flag: str) -> None:
        """They are looked for in the reference, since any other window may lack them."""
        self._required += [(name, flag) for name in names]

    def windows(self) -> list[Slice]:
        """Partitions of the same time, or of the same period, make one window."""
        partitions, zone = self._partitions, self._recipe.options.time_zone
        if partitions[0].time is None:
            return [Slice(np.array([k]), p.label, p.label) for k, p in enumerate(partitions)]
        seconds = np.array([p.time.timestamp() for p in partitions if p.time])
        if self._period is not None:
            return windows_by_period(seconds, Period.parse(self._period, "--period"), zone)
        labels = [partition.label for partition in partitions]
        return [
            replace(window, first=labels[window.rows[0]], last=labels[window.rows[-1]])
            for window in windows_by_label(Cells("time", "timestamp", seconds), zone)
        ]

    def part(self, window: Slice) -> UnreadWindow:
        members = [self._partitions[place] for place in window.rows]
        return UnreadWindow(window.label, window.time, None, partial(self._window_pieces, members))

    def reference(self, windows: Slice | None) -> UnreadReference:
        """With the columns of its last partition, and one more that tells its windows apart."""
        places = range(len(self._partitions)) if windows is None else windows.rows
        members = [self._partitions[place] for place in places]
        last = next((piece for p in reversed(members) for piece in self._read(p)), None)
        if last is None:
            raise InputError("The reference's files have no rows.")
        header = Header(last, None)
        for name, flag in self._required:
            if not header.matching(name):
                header.require(name, flag)
        window_by = "window"
        while header.matching(window_by):
            window_by = f"_{window_by}"
        label = f"{members[0].label} to {members[-1].label}" if windows is None else windows.label
        pieces = partial(self._reference_pieces, members, last.names, window_by)
        return UnreadReference(label, pieces, window_by, self._period)

    def _window_pieces(self, members: list[Partition]) -> Iterator[Table]:
        """A column that some of the window's partitions lack is missing in their rows."""
        if len(members) == 1:
            return self._read(members[0])
        pieces = (piece for member in members for piece in self._read(member))
        first = next(pieces, None)
        return iter(()) if first is None else _pieces_of(gather(chain([first], pieces)))

    def _reference_pieces(
        self, members: list[Partition], names: Sequence[str], window_by: str
    ) -> Iterator[Table]:
        unlike = {}
        with Meter("Reading") as meter:
            for done, partition in enumerate(members):
                meter.update("Reading", done, len(members))
                for piece in self._read(partition):
                    if set(map(fold, piece.names)) != set(map(fold, names)):
                        unlike[partition.label] = True
                    label = _label_column(window_by, partition, piece.rows)
                    yield from_cells([*_aligned(piece, names), label])
        if unlike:
            note(
                "The reference has the columns of its last window. They differ in "
                f"{count(len(unlike), 'other')}, up to {list(unlike)[-1]}.",
                "yellow",
            )

    def _read(self, partition: Partition) -> Iterator[Table]:
        table = self._load(partition)
        return _pieces_of(table) if table else iter(())

    def _load(self, partition: Partition) -> Table | LongTable | None:
        """None if it has no rows. What holds for every file is said of the first one only."""
        try:
            loaded = self._reader.load(partition)
        except InputError as error:
            if error.code != "empty_file":
                raise
            return None
        for warning in loaded.warnings:
            if (message := warning.partition(": ")[2]) not in self._warned:
                self._warned.add(message)
                note(warning, "yellow")
        return open_table(loaded.table, columns=self._recipe.columns)


def _pieces_of(table: Table | LongTable) -> Iterator[Table]:
    return (
        map(table.piece, range(table.outline.pieces))
        if isinstance(table, LongTable)
        else cut(table)
    )


def _aligned(piece: Table, names: Sequence[str]) -> list[Cells]:
    """These columns of the piece. Those that it lacks are all missing."""
    if list(piece.names) == list(names):
        return [piece.cells(index) for index in range(len(names))]
    places = {fold(name): index for index, name in enumerate(piece.names)}
    return [
        replace(piece.cells(places[fold(name)]), name=name)
        if fold(name) in places
        else Cells(name, "numeric", np.full(piece.rows, np.nan))
        for name in names
    ]


def _label_column(name: str, partition: Partition, rows: int) -> Cells:
    if partition.time is not None:
        return Cells(name, "timestamp", np.full(rows, partition.time.timestamp()))
    return Cells(name, "categorical", np.zeros(rows, np.int32), (partition.label,))
