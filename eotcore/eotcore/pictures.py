"""A fit's maps in the forms that callers read and draw."""

import numpy as np

from eotcore.arrays import Floats
from eotcore.field import Figures, MapField
from eotcore.fitting import Fit
from eotcore.transport.kernel import evaluate

_GRID = {1: 101, 2: 41}


def map_field(fit: Fit) -> MapField:
    return MapField(
        samples=fit.data.names,
        coordinates=tuple(fit.data.features[k].name for k in fit.plan.coordinates),
        reference_points=fit.kernel.reference,
        maps=fit.scale.scaled(fit.maps),
        maps_original=fit.scale.original(fit.maps),
    )


def figures(fit: Fit, null_statistics: Floats) -> Figures:
    """The maps on a regular grid, evaluated through the fitted potentials."""
    excerpt = fit.excerpt
    shown = list(excerpt.coordinates[:2])
    features = [fit.data.features[fit.plan.coordinates[k]] for k in shown]
    axis = np.linspace(-1, 1, _GRID[len(shown)])
    grid = np.stack(np.meshgrid(*[axis] * len(shown)), axis=-1)
    lines = grid.reshape(-1, len(axis), len(shown))
    maps = np.array(
        [
            [evaluate(line, fit.kernel.epsilon, points, log_weights) for line in lines]
            for points, log_weights in zip(excerpt.points, excerpt.log_weights, strict=True)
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
        null_statistics=null_statistics[:10_000],
    )
