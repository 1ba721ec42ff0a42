"""Split a field over the reference points into location, scale, shear and shape."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.forks import cached_property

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

    @cached_property
    def rest(self) -> Floats:
        """An orthonormal basis (N, ·) of the functions that the vectors do not span."""
        return np.linalg.qr(self.vectors, "complete")[0][:, self.vectors.shape[1] :]

    def coordinates(self, fields: Floats, component: str) -> Floats:
        """Return the coordinates (M, ·) of one component of ``fields`` (M, d, N).

        Their squared norm is the component's mean square over the reference points.
        """
        many, _, count = fields.shape

        def along(vectors: Floats) -> Floats:
            scaled = (vectors * count**-0.5).astype(fields.dtype)
            return np.reshape(fields.reshape(-1, count) @ scaled, (many, -1))

        if component == "location":
            return along(self.vectors[:, :1])
        if component == "scale":
            outward = (self.radial @ self.vectors[:, 1:].T * count**-0.5).astype(fields.dtype)
            return np.asarray(fields.reshape(many, -1) @ outward.reshape(-1, 1))
        if component == "shear" and self.radial.size > 1:
            linear = along(self.vectors[:, 1:])
            radial = self.radial.astype(fields.dtype).ravel()
            linear -= np.outer(linear @ radial, radial)
            return linear
        if component == "shape" and self.rest.size:
            return along(self.rest)
        return np.zeros((many, 1), fields.dtype)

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
