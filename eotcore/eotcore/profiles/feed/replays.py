"""Rows and ids that an earlier window has already delivered.

A window is remembered by the smallest hashes of its rows and of its ids (a bottom-k sketch: Cohen
and Kaplan, 2007). Two windows then hold the same random sample of whatever they share.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from eotcore.profiles.measures import Measure, Observation, arcsine_root, key_of, unobserved
from eotcore.tables import Cells, id_hashes, without_unused_levels
from eotcore.wording import count, listing, quote

REMEMBERED = 7
"""How many of the latest windows a new one is compared with."""

_SKETCH = 2048  # Hashes kept of a window. Up to this many rows, the share of replays is exact.
_MOST_IDS = 4
_FRESH = 0.2  # A column holds ids if at most this share of a window's values were in the last one.
_TYPICAL_ROWS = 10
_MIXER = np.uint64(0xBF58476D1CE4E5B9)  # From SplitMix64 (Steele, Lea and Flood, 2014).

Hashes = NDArray[np.uint64]
Columns = Mapping[str, Cells]


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """What is remembered of a window: a sketch of its rows, and then one of each id column."""

    sketches: tuple[Hashes, ...]


@dataclass(frozen=True)
class Replays:
    """Which columns tell whether a row has been seen before."""

    compared: tuple[str, ...]
    """The columns that make up a row."""
    stamps: tuple[str, ...]
    """Columns with one value a window, such as its date, which a replay may have anew."""
    ids: tuple[str, ...]

    @classmethod
    def of(cls, windows: Sequence[Columns], ids: Sequence[str], stamps: Sequence[str]) -> "Replays":
        """Choose among the columns that may be ``ids`` and those that may be ``stamps``."""
        probes = windows[-REMEMBERED - 1 :]
        constant = [name for name in windows[0] if name in stamps and _is_constant(name, probes)]
        fresh = [name for name in ids if _is_fresh(name, probes)]
        compared = [name for name in windows[0] if name not in constant]
        return cls(tuple(compared), tuple(constant), tuple(fresh[:_MOST_IDS]))

    def observe(
        self, columns: Columns, earlier: Sequence[Fingerprint]
    ) -> tuple[list[Observation], Fingerprint, dict[str, list[int]]]:
        """The shares that were seen before, the window's fingerprint, and some of those rows."""
        observations = []
        sketches = []
        typical = {}
        for place, measure in enumerate(self._measures()):
            hashes = _hashes(columns, measure.columns or self.compared)
            sketches.append(np.unique(hashes[hashes > 0])[:_SKETCH])
            known = [window.sketches[place] for window in earlier]
            # A full sketch knows nothing of the hashes above its last.
            ends = [sketch[-1] for sketch in known if len(sketch) == _SKETCH]
            sampled = (hashes > 0) & (hashes <= min(ends, default=np.iinfo(np.uint64).max))
            if not sampled.any() or not any(map(len, known)):
                observations.append(unobserved(measure))
                continue
            rows = np.flatnonzero(sampled)
            seen = rows[np.isin(hashes[rows], np.concatenate(known))]
            share = len(seen) / len(rows)
            words = self._words(measure, share, len(earlier), estimated=bool(ends))
            value = arcsine_root(share)
            observations.append(
                Observation(replace(measure, prefix=words), value, len(rows), share)
            )
            typical[measure.key] = (seen[:_TYPICAL_ROWS] + 1).tolist()
        return observations, Fingerprint(tuple(sketches)), typical

    def _measures(self) -> list[Measure]:
        subjects = {"": "rows"} | {name: f"values of {quote(name)}" for name in self.ids}
        return [
            Measure(
                key_of(name, "seen"),
                "replay",
                (name,) if name else (),
                f"{subject} seen in recent windows",
                "",
                " of rows" if name else " of the window",
                share=True,
                rising=True,
            )
            for name, subject in subjects.items()
        ]

    def _words(self, measure: Measure, share: float, windows: int, *, estimated: bool) -> str:
        """The words of a finding up to its share."""
        where = "the last window" if windows == 1 else f"the last {count(windows, 'window')}"
        about = "about " if estimated else ""
        if measure.columns:
            return f"{quote(measure.columns[0])} repeats a value from {where} in {about}"
        apart = f", apart from {listing(self.stamps)}," if self.stamps else ""
        return f"rows that{apart} were already delivered in {where} make up {about}"


def _is_constant(name: str, windows: Sequence[Columns]) -> bool:
    """Whether one value fills most rows of the usual window."""
    tallies = (np.unique(window[name].values, return_counts=True)[1] for window in windows)
    return bool(np.median([counts.max() / counts.sum() for counts in tallies]) > 0.5)


def _is_fresh(name: str, windows: Sequence[Columns]) -> bool:
    hashes = [_hashes(window, [name]) for window in windows]
    shares = [np.isin(new[new > 0], old).mean() for old, new in pairwise(hashes) if new.any()]
    return bool(shares) and bool(np.median(shares) <= _FRESH)


def _hashes(columns: Columns, names: Sequence[str]) -> Hashes:
    """A hash of each row's cells in these columns. It is 0 where they are all missing."""
    present = [columns[name] for name in names if name in columns]
    rows = len(present[0].values) if present else 0
    hashes = np.zeros(rows, np.uint64)
    for cells in present:
        own = id_hashes(without_unused_levels(cells)).view(np.uint64) + _MIXER
        hashes += np.where(cells.missing, np.uint64(0), own)
        for shift in (30, 27):
            hashes = (hashes ^ (hashes >> np.uint64(shift))) * _MIXER
    return hashes
