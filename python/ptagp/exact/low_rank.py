"""Weight-space likelihoods, which apply the Woodbury identity and form no matrix of TOAs × TOAs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ptagp.arrays import Floats
from ptagp.errors import InputError
from ptagp.exact import components
from ptagp.exact.components import Point, WhiteCovariance
from ptagp.exact.dense import LOG_2PI
from ptagp.exact.memory import require_memory
from ptagp.exact.timing import TimingSpace
from ptagp.model.layout import Layout, PulsarLayout


@dataclass(frozen=True)
class Products:
    """All that the likelihood needs of one pulsar's data y, given a basis U and a weight matrix W."""

    gram: Floats  # UᵀWU
    projection: Floats  # UᵀWy
    log_likelihood: float  # with no process: -½ yᵀWy and the normalisation

    @classmethod
    def of(cls, products: Floats, log_determinant: float, dimension: int) -> "Products":
        """Take ``[U y]ᵀ W [U y]``, and the determinant and size of the covariance that W inverts."""
        noise_only = -0.5 * float(products[-1, -1] + log_determinant + dimension * LOG_2PI)
        return cls(products[:-1, :-1], products[:-1, -1], noise_only)


def cholesky(matrix: Floats) -> tuple[Floats, float]:
    """Return the lower factor of a positive-definite matrix, and its log determinant."""
    try:
        factor: Floats = linalg.cholesky(matrix, lower=True)
    except np.linalg.LinAlgError:
        raise InputError(
            "a process is so far above the white noise at these values that rounding spoils this "
            'formulation; log_likelihood with form="g_matrix" has a wider range'
        ) from None
    return factor, float(2 * np.log(np.diag(factor)).sum())


def forward_solve(factor: Floats, columns: Floats) -> Floats:
    """Return ``L⁻¹ columns`` for a lower-triangular L, which may be empty."""
    return linalg.solve_triangular(factor, columns, lower=True) if columns.size else columns


def marginalise(products: Sequence[Products], root: sparse.csr_array, *, flat: int = 0) -> float:
    """Integrate out weights ``root @ z``, with z standard normal but for a flat prior on its first few."""
    require_memory(3 * max(root.shape) ** 2, f"A Woodbury step over {max(root.shape):,} weights")
    gram = linalg.block_diag(*(part.gram for part in products))
    precision = root.T @ (root.T @ gram).T
    proper = np.arange(flat, len(precision))
    precision[proper, proper] += 1
    factor, log_determinant = cholesky(precision)
    explained = forward_solve(factor, root.T @ np.concatenate([part.projection for part in products]))
    gain = 0.5 * float(explained @ explained - log_determinant + flat * LOG_2PI)
    return sum(part.log_likelihood for part in products) + gain


class QuickWeight:
    """``W = G (GᵀDG)⁻¹ Gᵀ``, applied as ``D⁻¹ - D⁻¹F (FᵀD⁻¹F)⁻¹ FᵀD⁻¹`` with F the complement of G."""

    def __init__(self, white: WhiteCovariance, span: Floats) -> None:
        self._white = white
        weighted = white.solve(span)
        factor, log_determinant = cholesky(span.T @ weighted)
        self._fit = forward_solve(factor, weighted.T)
        self.log_determinant = white.log_determinant() + log_determinant  # of GᵀDG
        self.dimension = span.shape[0] - span.shape[1]

    def multiply(self, columns: Floats) -> Floats:
        """Return W times the (toas, k) columns."""
        return self._white.solve(columns) - self._fit.T @ (self._fit @ columns)

    def products(self, columns: Floats | sparse.csr_array) -> Products:
        """Return the products of ``columns = [U y]``."""
        fitted = self._fit @ columns
        products = self._white.gram(columns) - fitted.T @ fitted
        return Products.of(products, self.log_determinant, self.dimension)


def basis_and_data(pulsar: PulsarLayout, point: Point, *, with_jitter: bool) -> Floats:
    """Return ``[U y]``, or refuse if it and its working copies would not fit in memory."""
    toas, timing = pulsar.design.shape
    columns = timing + components.stacked_width(pulsar, with_jitter=with_jitter)
    require_memory(
        6 * toas * columns, f"{pulsar.pulsar.name}: a basis of {toas:,} TOAs × {columns:,} columns"
    )
    basis = components.stacked_basis(pulsar, point, with_jitter=with_jitter)
    return np.column_stack([basis, components.residuals(pulsar, point)])


def quick_w(layout: Layout, members: Sequence[int], point: Point, low_rank_jitter: bool) -> float:
    """Return the G-matrix likelihood by a Woodbury step on the quick form of W."""
    products = []
    for pulsar in (layout.pulsars[member] for member in members):
        columns = basis_and_data(pulsar, point, with_jitter=low_rank_jitter)
        span = TimingSpace(pulsar.design).span
        # W ignores the timing model's part of a column, and taking it out first saves digits.
        columns -= span @ (span.T @ columns)
        white = WhiteCovariance.of(pulsar, point, with_jitter=not low_rank_jitter)
        products.append(QuickWeight(white, span).products(columns))
    return marginalise(products, components.prior_root(layout, members, point, with_jitter=low_rank_jitter))


def woodbury(layout: Layout, members: Sequence[int], point: Point, low_rank_jitter: bool) -> float:
    """Return the likelihood by one Woodbury step on ``[M U]``, with a flat prior on the weights of M."""
    products, is_timing = [], []
    for pulsar in (layout.pulsars[member] for member in members):
        columns = basis_and_data(pulsar, point, with_jitter=low_rank_jitter)
        span = TimingSpace(pulsar.design).span
        is_timing += [True] * span.shape[1] + [False] * (columns.shape[1] - 1)
        columns = np.hstack([span, columns])
        white = WhiteCovariance.of(pulsar, point, with_jitter=not low_rank_jitter)
        products.append(Products.of(white.gram(columns), white.log_determinant(), len(columns)))
    timing = np.array(is_timing, dtype=bool)
    place = sparse.eye_array(len(timing), format="csc")
    root = components.prior_root(layout, members, point, with_jitter=low_rank_jitter)
    joined = sparse.hstack([place[:, timing], place[:, ~timing] @ root], format="csr")
    return marginalise(products, joined, flat=int(timing.sum()))
