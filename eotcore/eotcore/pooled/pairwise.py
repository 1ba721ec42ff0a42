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

_LOWEST = -40.0  # of a logit, against the largest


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
        """``products`` are those of each two float32 ``points``, whose units are ``owners``."""
        self._basis, self._points, self._products = basis, points, products
        self._map, potential = influence.fitted.map, influence.fitted.potential
        logits = self._times(influence.kernel.slopes) + potential[:, None]
        self._spread = np.exp(np.maximum(logits - logits.max(axis=0), _LOWEST))
        self._spread /= self._spread.sum(axis=0)
        members = (owners == np.arange(len(units.sizes))[:, None]).astype(np.float64)
        members[:, influence.chosen] += influence.reweighting(
            members @ self._spread.T, self._spread[:, influence.chosen]
        )
        self._mix = units.centre(members)
        self._masses = self._mix @ self._spread.T
        self._along = self._times(self._map)

    def _times(self, vectors: Floats) -> Floats:
        """Their products with the points, taken in float32. What follows needs more digits."""
        return np.asarray(vectors.astype(np.float32) @ self._points, np.float64)

    def form(self, component: str) -> Form:
        vectors, mix = self._basis.vectors, self._mix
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
            gram = self._gram(np.linalg.qr(vectors, "complete")[0][:, vectors.shape[1] :])
        return Form(gram.astype(np.float32), True)

    @cached_property
    def _scale(self) -> Floats:
        radial = self._basis.vectors[:, 1:] @ self._basis.radial.T
        scale: Floats = self._mix @ np.sum(self._spread * self._times(radial), axis=0)
        scale -= self._masses @ np.sum(radial * self._map, axis=1)
        return np.asarray(scale * len(radial) ** 0.5)

    def _gram(self, vectors: Floats) -> Floats:
        """The units' products, of their fields' parts along these orthonormal vectors (N, ·)."""
        images = vectors.T @ self._spread
        size = float(np.abs(images).max(initial=0)) or 1.0  # so that no product is subnormal
        narrow, mix = (images / size).astype(np.float32), self._mix.astype(np.float32)
        pairs = narrow.T @ narrow
        pairs *= self._products
        cross = self._mix @ (vectors @ images * self._along).T @ self._masses.T
        own = self._masses @ ((vectors @ vectors.T) * (self._map @ self._map.T)) @ self._masses.T
        gram: Floats = (mix @ pairs @ mix.T).astype(np.float64) * size**2 - cross - cross.T + own
        return len(vectors) * (gram + gram.T) / 2
