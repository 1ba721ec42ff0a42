"""The maps behind a result, as arrays."""

from dataclasses import dataclass
from typing import Any

from eotcore.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class MapField:
    """K fitted maps at N reference points in d coordinates."""

    samples: tuple[str, ...]
    coordinates: tuple[str, ...]
    reference_points: Floats  # (N, d)
    maps: Floats  # (K, N, d), in the scaled space
    maps_original: Floats  # (K, N, d), in the columns' own units

    @property
    def difference(self) -> Floats:
        """First map minus second, in the scaled space."""
        difference: Floats = self.maps[0] - self.maps[1]
        return difference

    @property
    def difference_original(self) -> Floats:
        """First map minus second, in the columns' own units."""
        difference: Floats = self.maps_original[0] - self.maps_original[1]
        return difference

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return {
            "samples": list(self.samples),
            "coordinates": list(self.coordinates),
            "reference_points": self.reference_points.tolist(),
            "maps": self.maps.tolist(),
            "difference": self.difference.tolist(),
            "maps_original": self.maps_original.tolist(),
            "difference_original": self.difference_original.tolist(),
        }


@dataclass(frozen=True, eq=False)
class ColumnPreview:
    """A column at some rows of each sample. The same rows are taken of every column."""

    name: str
    values: tuple[Floats, ...]  # NaN if missing
    missing: tuple[float, ...]  # each sample's share of all its rows
    levels: tuple[str, ...] | None = None  # if it has any, the values are places in this
    shares: tuple[Floats, ...] = ()  # of each level, among all of a sample's rows
    ordered: bool = False  # whether the levels are a few numbers, ascending


@dataclass(frozen=True, eq=False)
class Proof:
    """What shows a finding, at some rows of its two samples."""

    columns: tuple[ColumnPreview, ...]  # its subject and its predictor, in its segment if any
    rest: tuple[ColumnPreview, ...] = ()  # the same outside its segment
    marked: tuple[Bools, ...] = ()  # the rows that it counts
    residuals: tuple[Floats, ...] = ()  # normal scores, if the subject runs higher or lower
    counted: str = ""  # What the rows have in common, if only their share is drawn.
    examples: tuple[str, ...] = ()  # A few of their texts.


@dataclass(frozen=True, eq=False)
class Figures:
    """What a report draws.

    The maps are those of two samples on the c = min(d, 2) leading coordinates, two distinct
    numeric ones if there are such. With more than two samples, these are the two whose maps lie
    furthest apart.
    """

    samples: tuple[str, ...]  # 2 names
    coordinates: tuple[str, ...]  # c names
    indicator: tuple[bool, ...]  # per coordinate: a 0/1 level or missingness mark
    axis: Floats  # (g,) evenly spaced over [-1, 1]
    # c = 2: (2, g, g, 2), the maps at u = (axis[j], axis[i]) in [sample, i, j], over the whole
    # square, the ball's other coordinates at 0. c = 1: (2, g, 1).
    maps: Floats
    maps_original: Floats  # the same in the columns' own units
    rows: tuple[Floats, ...]  # per sample, up to 5,000 rows (rows, c), own units, NaN if missing
    null_statistics: Floats  # up to 10,000 null draws of the paper's statistic
    proofs: tuple[Proof, ...] = ()  # one for each finding
    columns: tuple[ColumnPreview, ...] = ()  # those that contribute most, for all samples
