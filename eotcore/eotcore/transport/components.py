"""Split a field over the reference points into location, scale, shear and shape."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats

COMPONENTS = ("location", "scale", "shear", "shape")


@dataclass(frozen=True, eq=False)
class Basis:
    """An orthonormal basis of the constant and linear functions of the reference points."""

    vectors: Floats  # (N, 1 + r), the constant first
    radial: Floats  # (d, r): the field u ↦ u in the linear vectors, of norm 1

    @classmethod
    def of(cls, reference: Floats) -> "Basis":
        count = len(reference)
        centred = reference - reference.mean(axis=0)
        left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
        linear = left[:, sizes > 1e-9 * sizes[0]]
        radial = centred.T @ linear
        constant = np.full((count, 1), count**-0.5)
        return cls(np.hstack([constant, linear]), radial / np.linalg.norm(radial))

    def split(self, fields: Floats) -> dict[str, Floats]:
        """Coordinates (M, ·) of each component of ``fields`` (M, d, N), which is overwritten.

        A component's squared norm is its mean square over the reference points.
        """
        many, width, count = fields.shape
        vectors, radial = (a.astype(fields.dtype) for a in (self.vectors, self.radial.ravel()))
        flat = fields.reshape(-1, count)
        flat *= count**-0.5
        low = flat @ vectors
        flat -= low @ vectors.T
        linear = low[:, 1:].reshape(many, -1)
        scale = linear @ radial
        parts = {
            "location": low[:, 0].reshape(many, width),
            "scale": scale[:, None],
            "shear": linear - scale[:, None] * radial,
            "shape": flat.reshape(many, -1),
        }
        if radial.size == 1:
            parts["shear"] = np.zeros((many, 1), fields.dtype)
        if vectors.shape[1] == count:
            parts["shape"] = np.zeros((many, 1), fields.dtype)
        return parts

    def energies(self, fields: Floats) -> Floats:
        """Each component's mean square, shape (4, B), for ``fields`` (d, N, B)."""
        low = self.vectors.T.astype(fields.dtype) @ fields
        total = np.einsum("kub,kub->b", fields, fields)
        location = np.einsum("kb,kb->b", low[:, 0], low[:, 0])
        linear = np.einsum("krb,krb->b", low[:, 1:], low[:, 1:])
        scale = np.einsum("kr,krb->b", self.radial.astype(fields.dtype), low[:, 1:]) ** 2
        shear = linear - scale if self.radial.size > 1 else np.zeros_like(scale)
        parts = np.array([location, scale, shear, total - location - linear], np.float64)
        return np.asarray(np.maximum(parts, 0) / fields.shape[1])
