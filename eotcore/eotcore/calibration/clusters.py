"""Units that keep clusters whole, such as all the rows of one user.

If every cluster lies in one sample, clusters are exchangeable whatever their sizes, and permuting
them is exact. If some lie in several, each cluster's whole pull on the difference changes sign at
random: the wild cluster bootstrap under the null (Cameron, Gelbach and Miller, 2008).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.calibration.units import FEWEST_UNITS, UNITS, Units, contrasts, log_ways
from eotcore.forks import cached_property


@dataclass(frozen=True, eq=False)
class ClusterUnits(Units):
    """Clusters are dealt into bundles, and a unit is one bundle's rows in one sample."""

    bundles: Ints  # of each unit
    members: Ints  # how many clusters its bundle has. Only like bundles are exchanged

    @cached_property
    def _shared(self) -> bool:
        return len(np.unique(self.bundles)) < len(self.bundles)

    @cached_property
    def _classes(self) -> list[Ints]:
        return [np.flatnonzero(self.members == count) for count in np.unique(self.members)]

    @cached_property
    def together(self) -> Bools:
        return np.asarray(self.bundles[:, None] == self.bundles)

    @cached_property
    def movable(self) -> Bools:
        return np.ones(len(self.sizes), bool)

    @cached_property
    def scales(self) -> Floats:
        return np.full(len(self.sizes), self.sizes.mean())

    @property
    def log_splits(self) -> float:
        if self._shared:
            return (len(np.unique(self.bundles)) - 1) * float(np.log(2))
        counts = [np.bincount(self.labels[alike]) for alike in self._classes]
        mirrored = np.bincount(np.bincount(self.labels)).max()
        return log_ways(counts, mirrored)

    def pair(self, first: int, second: int) -> tuple[Units, Ints]:
        units, kept = super().pair(first, second)
        return ClusterUnits(units.sizes, units.labels, self.bundles[kept], self.members[kept]), kept

    def shuffled(self, count: int, rng: np.random.Generator) -> Floats:
        if self._shared:
            signs = 2 * rng.integers(2, size=(count, self.bundles.max() + 1)).astype(np.float32) - 1
            return self.observed() * signs[:, self.bundles]
        labels = np.tile(self.labels, (count, 1))
        for alike in self._classes:
            labels[:, alike] = rng.permuted(labels[:, alike], axis=1)
        # The samples' sizes change with the clusters that they get.
        sizes = [np.bincount(drawn, self.sizes).astype(np.float64) for drawn in labels]
        weights = [(contrasts(n) / n)[:, drawn] for n, drawn in zip(sizes, labels, strict=True)]
        return np.stack(weights, axis=1, dtype=np.float32)

    def variances(self, sums: Floats) -> Floats:
        if not self._shared:
            return super().variances(sums)
        pulls = (self.together @ (contrast[:, None] * sums) for contrast in self.observed()[:, 0])
        shares = 1 / self.together.sum(axis=1)
        return np.asarray(np.mean([shares @ pull**2 for pull in pulls], axis=0))


def bundle(clusters: Sequence[Ints], rng: np.random.Generator) -> tuple[ClusterUnits, Ints]:
    """A few hundred units, and the pooled row numbers unit by unit.

    ``clusters`` are those of each sample's rows.
    """
    samples = len(clusters)
    labels = np.repeat(np.arange(samples), list(map(len, clusters)))
    ids = np.unique(np.concatenate(clusters), return_inverse=True)[1]
    ids = rng.permutation(ids.max() + 1)[ids]  # so that neighbours in number are random ones
    cells = np.unique(ids * samples + labels)
    fewest = min(FEWEST_UNITS, max(8, UNITS // samples))
    if len(cells) > ids.max() + 1:
        bundles = np.arange(ids.max() + 1) % max(fewest, UNITS // samples)
    else:
        homes = cells % samples
        counts = np.bincount(homes)
        size = max(1, min(-(-len(cells) // UNITS), counts.min() // fewest))
        places = np.empty(len(cells), np.intp)
        places[np.argsort(homes, kind="stable")] = np.concatenate(list(map(np.arange, counts)))
        # What a far larger sample has beyond that many bundles stays with it as larger ones.
        most = max(2 * fewest, 2 * UNITS // (samples - 1))
        numbers = np.where(places < most * size, places // size, most + places % fewest)
        bundles = numbers * samples + homes
    keys, units, sizes = np.unique(
        bundles[ids] * samples + labels, return_inverse=True, return_counts=True
    )
    ranking = np.argsort(sizes, kind="stable")
    keys = keys[ranking]
    members = np.bincount(bundles)[keys // samples]
    order = np.argsort(np.argsort(ranking)[units], kind="stable")
    return ClusterUnits(sizes[ranking], keys % samples, keys // samples, members), order
