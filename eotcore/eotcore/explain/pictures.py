"""A fit's maps in the forms that callers read and draw."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.spectral import Spectrum
from eotcore.field import Figures, MapField, Proof
from eotcore.seeds import Stream, generator
from eotcore.state.fit import Fit
from eotcore.transport.geometry import squared_distances
from eotcore.transport.kernel import Kernel

# The maps are drawn on this many points along each axis, by the number of axes.
_GRID = {1: 101, 2: 41}
# The excerpt's error is interpolated from at most this many reference points.
_ANCHORS = 512
# The two coordinates that are drawn each have at least this many distinct values.
_MANY = 10
# Two coordinates with a rank correlation above this count as copies of each other.
_ALIKE = 0.95


def map_field(fit: Fit) -> MapField:
    """The maps, with their coordinates in the caller's order."""
    order = np.argsort(fit.plan.coordinates)
    return MapField(
        samples=fit.data.names,
        coordinates=tuple(fit.data.features[k].name for k in sorted(fit.plan.coordinates)),
        reference_points=fit.kernel.reference[:, order],
        maps=fit.scale.scaled(fit.maps)[..., order],
        maps_original=fit.scale.original(fit.maps)[..., order],
    )


def figures(fit: Fit, null: Floats | Spectrum, gain: float, proofs: tuple[Proof, ...]) -> Figures:
    """The maps on a regular grid, evaluated through the fitted potentials.

    ``null`` is the statistic's null distribution, and ``gain`` takes it to the result's units.
    """
    if isinstance(null, Spectrum):
        null = null.draw(2000, generator(fit.plan.seed, Stream.EXCERPT, 2))
    excerpt = fit.excerpt
    leading = plane([excerpt.original[k] for k in excerpt.pair])
    leading = leading or tuple(range(len(excerpt.coordinates[:2])))
    order = sorted(leading, key=lambda k: fit.plan.coordinates[excerpt.coordinates[k]])
    shown = [excerpt.coordinates[k] for k in order]
    features = [fit.data.features[fit.plan.coordinates[k]] for k in shown]
    axis = np.linspace(-1, 1, _GRID[len(shown)])
    grid = np.stack(np.meshgrid(*[axis] * len(shown)), axis=-1)
    places = grid.reshape(-1, len(shown))
    maps = np.array([_on_grid(fit, side, places, shown).reshape(grid.shape) for side in (0, 1)])
    return Figures(
        samples=tuple(fit.data.names[k] for k in excerpt.pair),
        coordinates=tuple(feature.name for feature in features),
        indicator=tuple(feature.kind != "value" for feature in features),
        axis=axis,
        maps=maps * fit.scale.unit + fit.scale.centre[shown],
        maps_original=fit.scale.original(maps, shown),
        rows=tuple(excerpt.original[k][:, order] for k in excerpt.pair),
        null_statistics=null[:10_000] * gain,
        proofs=proofs,
        columns=fit.previews,
    )


def plane(samples: Sequence[Floats]) -> tuple[int, ...]:
    """The first two coordinates that take many values and are no copies of each other, if any."""
    rows = np.concatenate(samples)
    present = ~np.isnan(rows)
    varied = [k for k, known in enumerate(present.T) if len(np.unique(rows[known, k])) >= _MANY]
    for pair in combinations(varied, 2):
        both = rows[present[:, pair].all(axis=1)][:, pair]
        a, b = (np.searchsorted(np.sort(values), values) for values in both.T)
        if a.any() and b.any() and abs(np.corrcoef(a, b)[0, 1]) < _ALIKE:
            return pair
    return ()


def _on_grid(fit: Fit, side: int, grid: Floats, shown: list[int]) -> Floats:
    """One of the two maps at points of the plane of the ``shown`` coordinates."""
    kernel = fit.kernel
    sample = fit.excerpt.pair[side]
    points = fit.excerpt.points[side]
    potentials = kernel.row_potentials(fit.excerpt.potentials[side], points)
    rough = Kernel(points[shown].T, kernel.epsilon).barycentres(potentials, grid)
    if points.shape[1] == fit.plan.rows[sample]:
        return rough
    # The excerpt's sampling error could outweigh a small change. It is known at the reference
    # points, where the map of all rows is, so interpolate it away.
    count, width = kernel.reference.shape
    chosen = slice(None, None, -(-count // _ANCHORS))
    anchors = kernel.reference[chosen]
    error = fit.maps[sample, chosen] - Kernel(points.T, kernel.epsilon).barycentres(
        potentials, anchors
    )

    def similarity(places: Floats) -> Floats:
        near = np.exp(-squared_distances(places, anchors) * len(anchors) ** (2 / width) / 8)
        return np.asarray(10 * (1 + places @ anchors.T) + near)

    mix = np.linalg.solve(similarity(anchors) + 1e-3 * np.eye(len(anchors)), error[:, shown])
    embedded = np.zeros((len(grid), width))
    embedded[:, shown] = grid
    return np.asarray(rough + similarity(embedded) @ mix)
