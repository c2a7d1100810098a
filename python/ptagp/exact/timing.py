"""The subspace that a linear timing model spans, and its complement."""

import numpy as np
from scipy import linalg

from ptagp.arrays import Floats


def normalised(columns: Floats) -> Floats:
    """Return the columns that are not zero, each with unit length."""
    largest = np.abs(columns).max(axis=0)
    scaled = columns[:, largest > 0] / largest[largest > 0]
    return scaled / np.linalg.norm(scaled, axis=0)


def column_span(unit_columns: Floats) -> Floats:
    """Return an orthonormal basis of columns that had unit length, leaving out what is only rounding."""
    vectors, singular, _ = np.linalg.svd(unit_columns, full_matrices=False)
    return vectors[:, singular > max(unit_columns.shape) * np.finfo(float).eps * singular.max(initial=1.0)]


class TimingSpace:
    """The orthogonal matrix ``[F G]``, where F spans the design matrix.

    G is kept as the Householder reflections of F, which take no (toas, toas) memory.
    """

    def __init__(self, design: Floats) -> None:
        self.span = column_span(normalised(design))
        self.rank = self.span.shape[1]

    def project(self, columns: Floats) -> Floats:
        """Return Gᵀ times the (toas, k) columns."""
        if self.rank == 0 or columns.shape[1] == 0:
            return columns[self.rank :].copy()
        (reflections, scales), _ = linalg.qr(self.span, mode="raw")
        workspace = 64 * (columns.shape[1] + 65)
        rotated, _, _ = linalg.lapack.dormqr("L", "T", reflections, scales, columns, workspace)
        return rotated[self.rank :]

    def project_covariance(self, covariance: Floats) -> Floats:
        """Return ``Gᵀ C G`` for a symmetric C."""
        return self.project(self.project(covariance).T)
