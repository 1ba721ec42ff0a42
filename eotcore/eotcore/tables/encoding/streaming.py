"""The samples of long tables, encoded a few rows at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eotcore.arrays import Ints
from eotcore.errors import InputError
from eotcore.result import Notice
from eotcore.tables.columns.category import BUCKETS, CategoryColumn
from eotcore.tables.encoding.census import Census
from eotcore.tables.encoding.encode import encode_selected
from eotcore.tables.encoding.encoded import Encoded, Stretch
from eotcore.tables.encoding.encoder import Encoder
from eotcore.tables.encoding.selection import Batch, Request, Selection
from eotcore.tables.notices.remarks import remarks
from eotcore.tables.sources.long import LongTable
from eotcore.wording import listing


def encode_previews(request: Request, source_rows: Sequence[Ints]) -> tuple[Selection, Encoded]:
    """Fit a schema to the previews of long tables, and return those as it encodes them."""
    selection = Selection.fit(request, np.concatenate(source_rows))
    try:
        return selection, encode_selected(selection, request, source_rows)
    except InputError as error:
        if error.code != "too_few_groups":
            raise
    # The census will find the groups that are too small for a preview. Two copies stand in.
    places = [place * 2 for place in selection.places]
    ungrouped = replace(selection, labels=("first", "second"), places=places, grouping=None)
    twice = replace(request, tables=request.tables * 2)
    return selection, encode_selected(ungrouped, twice, [*source_rows] * 2)


class Streamed:
    """A :class:`Source`. Its features follow from the census, as they would from all rows."""

    def __init__(self, selection: Selection, tables: Sequence[LongTable], census: Census) -> None:
        self._selection = selection
        self._tables = tables
        self._encoder = Encoder(selection, census, tables[0].rows)
        self._last: tuple[tuple[int, int], dict[str, Batch]] = (-1, -1), {}
        self.extent = self._encoder.extent
        samples = range(len(self._encoder.names))
        digest = self._encoder.described.holding([self._digest(k) for k in samples])
        warnings = (*digest.warnings, *self._about_hashing(), *remarks(digest, whole=False))
        self.digest = replace(digest, warnings=warnings)
        """Each sample's previewed rows, and made-up ones that hold its extremes."""

    def read(self, sample: int, rows: slice) -> Stretch:
        starts = np.append(0, np.cumsum(self._encoder.tallies[sample].kept))
        name = self._encoder.names[sample]
        found = []
        for piece in np.flatnonzero(np.diff(starts.clip(rows.start, rows.stop))).tolist():
            batch = self._selection.kept(self._piece(self._table(sample), piece)[name])
            if rows.start > starts[piece] or rows.stop < starts[piece + 1]:
                first = max(0, rows.start - starts[piece])
                batch = batch.take(slice(first, rows.stop - starts[piece]))
            found.append(self._encoder.encode(batch))
        return Stretch.joined(found)

    def holding(self, stretches: Sequence[Stretch]) -> Encoded:
        return self.digest.holding(stretches)

    def _table(self, sample: int) -> int:
        return 0 if self._selection.grouping else sample

    def _piece(self, index: int, piece: int) -> dict[str, Batch]:
        """Return a piece's rows by sample. The last piece is kept, since bands often share one."""
        known, batches = self._last
        if known != (index, piece):
            table = self._tables[index]
            rows = table.piece(piece)
            source_rows = piece * table.outline.step + np.arange(rows.rows)
            batches = self._selection.read(index, rows, source_rows)
            self._last = (index, piece), batches
        return batches

    def _digest(self, sample: int) -> Stretch:
        outline = self._tables[self._table(sample)].outline
        extremes = self._encoder.extremes(sample)
        batches = self._selection.read(self._table(sample), outline.preview, outline.previewed)
        shown = batches.get(self._encoder.names[sample])
        if shown is None:
            return extremes
        return Stretch.joined([extremes, self._encoder.encode(self._selection.kept(shown))])

    def _about_hashing(self) -> list[Notice]:
        columns = self._selection.schema.columns
        hashed = [c.name for c in columns if isinstance(c, CategoryColumn) and c.buckets]
        message = (
            f"The many values of {listing(hashed)} are tested in {BUCKETS:,} groups, each under "
            "the name of a common value in it."
        )
        return [Notice(code="levels_grouped", message=message)] if hashed else []
