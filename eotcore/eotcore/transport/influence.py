"""The first-order change of a fitted map when mass is added at a row."""

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.transport.geometry import merge_duplicates
from eotcore.transport.kernel import Kernel
from eotcore.transport.solver import solve

_RIDGE = 1e-5
# So many coordinates are multiplied in one call.
_TOGETHER = 8


class Influence:
    """The derivative of the map fitted to the ``chosen`` points with respect to rows' weights.

    With Q the rows' assignments, w their weights and T the map, a row x with assignment q
    moves T(u) by N·q(u)·(x − T(u)) directly. It also moves the potential by
    −N·(I − N·Q diag(w) Qᵀ)⁺ q, which moves T(u) through the rows that u shares with other
    reference points. Both terms are linear in q and q·xᵀ, so a group of rows needs only the
    sums of those.
    """

    def __init__(self, kernel: Kernel, points: Floats, chosen: Ints) -> None:
        cloud = merge_duplicates(points[:, chosen].astype(np.float64))
        self.kernel, self.chosen = kernel, chosen
        self.fitted = solve(kernel, cloud.points, cloud.weights)
        count = len(kernel.reference)
        self._rows = cloud.points.astype(np.float32)
        root = self.assign(self._rows) * np.sqrt(count * cloud.weights).astype(np.float32)
        self._root = root.T.copy()
        self._root[self._root < 1e-15] = 0  # their products would be subnormal
        self._overlap = self._root.T @ self._root
        self._inverse = np.linalg.inv((1 + _RIDGE) * np.eye(count) - self._overlap + 1 / count)

    def assign(self, points: Floats) -> Floats:
        return self.kernel.assign(self.fitted.potential, points)

    def reweighting(self, masses: Floats, spread: Floats) -> Floats:
        """The second term of groups (M, N), as mass added at the chosen rows of this ``spread``."""
        return masses @ self._inverse @ spread * (len(spread) / len(self.chosen))

    def fields(self, masses: Floats, moments: Floats) -> Floats:
        """The fields (M, d, N) of M groups, from their Σq (M, N) and Σx·qᵀ (M, d, N).

        They are defined up to a common field per row.
        """
        count = masses.shape[1]
        pushed = masses @ self._inverse.astype(np.float32)
        fitted = self.fitted.map.T.astype(np.float32)
        # The parts of both terms that hold T(u) add up to these two, since the inverse cancels.
        responses = self._responses()
        responses -= fitted / count
        responses[np.arange(count), :, np.arange(count)] -= (1 + _RIDGE) * fitted.T
        fields: Floats = (pushed @ responses.reshape(count, -1)).reshape(moments.shape)
        fields += moments
        fields *= count
        return fields

    def _responses(self) -> Floats:
        """Return the overlap (N, d, N) weighted by each coordinate.

        A level's coordinate has its least value in most rows, so only the others are multiplied.
        """
        usual = self._rows.min(axis=1, keepdims=True)
        roots = np.sqrt(self._rows - usual)
        counts = np.count_nonzero(roots, axis=1)
        others = np.argsort(roots == 0, axis=1, kind="stable")
        responses = np.empty((len(self._overlap), len(roots), len(self._overlap)), np.float32)
        for some in np.array_split(np.argsort(counts), -(-len(counts) // _TOGETHER)):
            rows = others[some, : counts[some[-1]]]
            root = self._root[rows]
            root *= roots[some[:, None], rows, None]
            products = root.transpose(0, 2, 1) @ root
            products += usual[some, None] * self._overlap
            responses[:, some] = products.transpose(1, 0, 2)
        return responses
