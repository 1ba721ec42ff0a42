"""The first-order change of a fitted map when mass is added at a row."""

import numpy as np

from eotcore.arrays import Floats
from eotcore.transport.geometry import merge_duplicates
from eotcore.transport.kernel import Kernel
from eotcore.transport.solver import solve


class Influence:
    """The derivative of the map fitted to ``points`` with respect to the rows' weights.

    With Q the rows' assignments, w their weights and T the map, a row x with assignment q
    moves T(u) by N·q(u)·(x − T(u)) directly. It also moves the potential by
    −N·(I − N·Q diag(w) Qᵀ)⁺ q, which moves T(u) through the rows that u shares with other
    reference points. Both terms are linear in q and q·xᵀ, so a group of rows needs only the
    sums of those.
    """

    def __init__(self, kernel: Kernel, points: Floats) -> None:
        cloud = merge_duplicates(points)
        self.kernel = kernel
        self.fitted = solve(kernel, cloud.points, cloud.weights)
        count = len(kernel.reference)
        rows = cloud.points.astype(np.float32)
        root = self.assign(rows) * np.sqrt(count * cloud.weights).astype(np.float32)
        root[root < 1e-15] = 0  # their products would be subnormal
        overlap = root @ root.T
        self._map = self.fitted.map.T.astype(np.float32)
        system = (1 + 1e-5) * np.eye(count) - overlap + 1 / count
        self._inverse = np.linalg.inv(system).astype(np.float32)
        self._response = np.empty((len(rows), count, count), np.float32)
        for response, line, fitted in zip(self._response, rows, self._map, strict=True):
            np.matmul(root * line, root.T, out=response)
            response -= fitted[:, None] * overlap

    def assign(self, points: Floats) -> Floats:
        return self.kernel.assign(self.fitted.potential, points)

    def fields(self, masses: Floats, moments: Floats) -> Floats:
        """The fields (M, d, N) of M groups, from their Σq (M, N) and Σx·qᵀ (M, d, N).

        They are defined up to a common field per row, and ``moments`` is overwritten.
        """
        count = masses.shape[1]
        moments -= masses[:, None, :] * self._map
        pushed = (masses @ self._inverse) @ self._response.reshape(-1, count).T
        moments += pushed.reshape(moments.shape)
        moments *= count
        return moments
