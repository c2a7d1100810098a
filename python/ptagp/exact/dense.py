"""Function-space likelihoods, which factorise a matrix of TOAs × TOAs."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ptagp.arrays import Floats
from ptagp.exact import components
from ptagp.exact.components import Point, WhiteCovariance
from ptagp.exact.memory import require_memory
from ptagp.exact.timing import TimingSpace
from ptagp.model.layout import Layout

LOG_2PI = float(np.log(2 * np.pi))


class DenseGaussian:
    """A zero-mean Gaussian with covariance ``C = D + B Bᵀ = Rᵀ R``.

    Steep red noise can be 10¹⁶ times the white noise, which the sum ``D + B Bᵀ`` would round away.
    So D is factorised alone, and orthogonal transformations fold B into its factor.
    """

    def __init__(self, blocks: Sequence[Floats], low_rank: Floats) -> None:
        """Take the diagonal blocks of D, and B."""
        # Transposing the lower factor gives the column-major upper one, which LAPACK updates in place.
        factor = linalg.block_diag(*(np.linalg.cholesky(block) for block in blocks)).T
        if low_rank.size:
            factor, *_ = linalg.lapack.dtpqrt(0, min(32, len(factor)), factor, low_rank.T, overwrite_a=True)
        self._factor = factor
        self.log_determinant = float(2 * np.log(np.abs(np.diag(factor))).sum())

    def whiten(self, columns: Floats) -> Floats:
        """Return ``R⁻ᵀ columns``."""
        if not columns.size:
            return columns
        return linalg.solve_triangular(self._factor, columns, trans="T", check_finite=False)

    def log_density(self, data: Floats) -> float:
        """Return the normalised log density."""
        white = self.whiten(data)
        return -0.5 * float(white @ white + self.log_determinant + len(data) * LOG_2PI)


def signal_roots(
    layout: Layout, members: Sequence[int], point: Point, *, with_jitter: bool = False
) -> list[Floats]:
    """Return each member's rows of B, where ``B Bᵀ`` is the covariance of all processes at the TOAs.

    Refuses first if the dense matrices that go with B would not fit in memory.
    """
    root = components.prior_root(layout, members, point, with_jitter=with_jitter)
    pulsars = [layout.pulsars[member] for member in members]
    toas = sum(len(pulsar.residuals) for pulsar in pulsars)
    columns = max(root.shape) + sum(pulsar.design.shape[1] for pulsar in pulsars)
    require_memory(4 * toas * (toas + columns), f"A dense covariance of {toas:,} TOAs")
    rows, start = [], 0
    for pulsar in pulsars:
        basis = components.stacked_basis(pulsar, point, with_jitter=with_jitter)
        rows.append(basis @ root[start : start + basis.shape[1]])
        start += basis.shape[1]
    return rows


def g_matrix(layout: Layout, members: Sequence[int], point: Point, low_rank_jitter: bool) -> float:
    """Return the log density of ``Gᵀ y``, whose covariance is ``Gᵀ C G``."""
    roots = signal_roots(layout, members, point, with_jitter=low_rank_jitter)
    blocks, low_rank, data = [], [], []
    for member, root in zip(members, roots, strict=True):
        pulsar = layout.pulsars[member]
        timing = TimingSpace(pulsar.design)
        white = WhiteCovariance.of(pulsar, point, with_jitter=not low_rank_jitter)
        blocks.append(timing.project_covariance(white.dense()))
        low_rank.append(timing.project(root))
        data.append(timing.project(components.residuals(pulsar, point)[:, None])[:, 0])
    return DenseGaussian(blocks, np.vstack(low_rank)).log_density(np.concatenate(data))


def m_matrix(layout: Layout, members: Sequence[int], point: Point, low_rank_jitter: bool) -> float:
    """Return the integral over the timing offsets, with an orthonormal basis as the design matrix M."""
    pulsars = [layout.pulsars[member] for member in members]
    roots = signal_roots(layout, members, point, with_jitter=low_rank_jitter)
    blocks = [WhiteCovariance.of(p, point, with_jitter=not low_rank_jitter).dense() for p in pulsars]
    gaussian = DenseGaussian(blocks, np.vstack(roots))
    design = gaussian.whiten(linalg.block_diag(*(TimingSpace(p.design).span for p in pulsars)))
    data = gaussian.whiten(np.concatenate([components.residuals(p, point) for p in pulsars]))
    # With R⁻ᵀM = QT, MᵀC⁻¹M is TᵀT, and yᵀC'y is the square of what the fit leaves.
    fitted, triangle = np.linalg.qr(design)
    left = data - fitted @ (fitted.T @ data)
    log_determinant = gaussian.log_determinant + 2 * np.log(np.abs(np.diag(triangle))).sum()
    return -0.5 * float(left @ left + log_determinant + (len(data) - len(triangle)) * LOG_2PI)
