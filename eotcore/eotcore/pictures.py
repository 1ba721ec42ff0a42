"""A fit's maps in the forms that callers read and draw."""

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.spectral import Spectrum
from eotcore.field import Figures, MapField
from eotcore.fitting import Fit
from eotcore.seeds import Stream, generator

_GRID = {1: 101, 2: 41}


def map_field(fit: Fit) -> MapField:
    return MapField(
        samples=fit.data.names,
        coordinates=tuple(fit.data.features[k].name for k in fit.plan.coordinates),
        reference_points=fit.kernel.reference,
        maps=fit.scale.scaled(fit.maps),
        maps_original=fit.scale.original(fit.maps),
    )


def figures(fit: Fit, null: Floats | Spectrum, gain: float) -> Figures:
    """The maps on a regular grid, evaluated through the fitted potentials.

    ``null`` is the statistic's null distribution, and ``gain`` takes it to the result's units.
    """
    if isinstance(null, Spectrum):
        null = null.draw(2000, generator(fit.plan.seed, Stream.EXCERPT, 2))
    excerpt = fit.excerpt
    shown = list(excerpt.coordinates[:2])
    features = [fit.data.features[fit.plan.coordinates[k]] for k in shown]
    axis = np.linspace(-1, 1, _GRID[len(shown)])
    grid = np.stack(np.meshgrid(*[axis] * len(shown)), axis=-1)
    maps = np.array(
        [
            fit.kernel.evaluate(potential, points, grid.reshape(-1, len(shown)), shown)
            for points, potential in zip(excerpt.points, excerpt.potentials, strict=True)
        ]
    ).reshape(2, *grid.shape)
    return Figures(
        samples=tuple(fit.data.names[k] for k in excerpt.pair),
        coordinates=tuple(feature.name for feature in features),
        indicator=tuple(feature.kind != "value" for feature in features),
        axis=axis,
        maps=maps * fit.scale.unit + fit.scale.centre[shown],
        maps_original=fit.scale.original(maps, shown),
        rows=tuple(excerpt.original[k][:, : len(shown)] for k in excerpt.pair),
        null_statistics=null[:10_000] * gain,
    )
