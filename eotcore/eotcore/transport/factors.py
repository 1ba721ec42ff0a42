"""A smooth kernel as the product of two thin matrices, which is far cheaper to apply."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.forks import NO_FORK
from eotcore.threads import BLAS

RANK = 128
_ROUNDING = 1e-5  # a share of the sketch's first column that is close to float32 noise


@dataclass(frozen=True, eq=False)
class Factors:
    """The matrix ``left @ right``, which is never formed."""

    left: Floats
    right: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Factors | None":
        """The float32 ``matrix`` to its own rounding, or None if its rank is too high for that.

        The range finder of Halko, Martinsson and Tropp, SIAM Review 53 (2011), section 4.
        """
        probes = np.random.default_rng(0).random((matrix.shape[1], RANK), np.float32) - 0.5
        basis, novelty = orthonormal(matrix @ probes)
        if not novelty[-8:].max() < _ROUNDING * novelty[0]:
            return None
        return cls(basis, basis.T @ matrix)

    @property
    def T(self) -> "Factors":
        return Factors(self.right.T, self.left.T)

    def __matmul__(self, other: Floats) -> Floats:
        return self.left @ (self.right @ other)


def orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """Q of the QR decomposition of float32 ``columns``, and the length that each one adds."""
    with NO_FORK:
        from scipy.linalg import lapack  # slow to import; its `qr` is slow to call

    rank, room = min(columns.shape), 64 * columns.shape[1]
    # SciPy has BLAS threads of its own. Once woken, they spin on the cores that NumPy's need.
    with BLAS.borrowed():
        packed, scales, _, _ = lapack.sgeqrf(columns, room)
        return lapack.sorgqr(packed[:, :rank], scales, room)[0], np.abs(packed.diagonal())
