"""The units' fields through products of rows: for few rows of many columns, far less work.

With q a row's assignment and T the map, a unit's field is N Σ a·q(u)·(x − T(u)) over all rows x,
for coefficients a of its own. So two fields' product is a sum over pairs of rows.
"""

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.calibration.forms import Form
from eotcore.calibration.units import Units
from eotcore.forks import cached_property
from eotcore.transport.components import Basis
from eotcore.transport.influence import Influence

# Logits further than this below a row's largest are raised to it, so that none underflows.
_LOWEST = -40.0


class PairwiseFields:
    """Gives the forms of :class:`Fields` without holding a field."""

    def __init__(
        self,
        influence: Influence,
        basis: Basis,
        units: Units,
        owners: Ints,
        points: Floats,
        products: Floats,
    ) -> None:
        """``products`` is the Gram matrix of the float32 ``points``, whose units are ``owners``."""
        self._basis = basis
        self._points = points
        self._products = products
        self._map = influence.fitted.map
        logits = self._times(influence.kernel.slopes) + influence.fitted.potential[:, None]
        self._assignments = np.exp(np.maximum(logits - logits.max(axis=0), _LOWEST))
        self._assignments /= self._assignments.sum(axis=0)
        members = (owners == np.arange(len(units.sizes))[:, None]).astype(np.float64)
        members[:, influence.chosen] += influence.reweighting(
            members @ self._assignments.T, self._assignments[:, influence.chosen]
        )
        self._mix = units.centre(members)
        self._masses = self._mix @ self._assignments.T
        self._along = self._times(self._map)

    def _times(self, vectors: Floats) -> Floats:
        """Multiply vectors by the points in float32, and return float64 for what follows."""
        return np.asarray(vectors.astype(np.float32) @ self._points, np.float64)

    def form(self, component: str) -> Form:
        vectors = self._basis.vectors
        mix = self._mix
        if component == "location":
            return Form.of(
                mix.astype(np.float32) @ self._points.T
                - np.asarray(self._masses @ self._map, np.float32)
            )
        if component == "scale":
            return Form.of(self._scale[:, None].astype(np.float32))
        if component == "shear":
            gram = self._gram(vectors[:, 1:]) - np.outer(self._scale, self._scale)
        else:
            gram = self._gram(self._basis.rest)
        return Form(gram.astype(np.float32), True)

    @cached_property
    def _scale(self) -> Floats:
        radial = self._basis.vectors[:, 1:] @ self._basis.radial.T
        scale: Floats = self._mix @ np.sum(self._assignments * self._times(radial), axis=0)
        scale -= self._masses @ np.sum(radial * self._map, axis=1)
        return np.asarray(scale * len(radial) ** 0.5)

    def _gram(self, vectors: Floats) -> Floats:
        """Return the Gram matrix of the units' fields, projected on orthonormal vectors (N, ·)."""
        images = vectors.T @ self._assignments
        size = float(np.abs(images).max(initial=0)) or 1.0  # so that no product is subnormal
        narrow = (images / size).astype(np.float32)
        mix = self._mix.astype(np.float32)
        pairs = narrow.T @ narrow
        pairs *= self._products
        cross = self._mix @ (vectors @ images * self._along).T @ self._masses.T
        mapped = self._masses @ ((vectors @ vectors.T) * (self._map @ self._map.T)) @ self._masses.T
        gram: Floats = (mix @ pairs @ mix.T).astype(np.float64) * size**2 - cross - cross.T + mapped
        return len(vectors) * (gram + gram.T) / 2
