"""EFAC and EQUAD, diagonalised together."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from ptagp.arrays import Floats
from ptagp.errors import InputError
from ptagp.exact import components
from ptagp.exact.components import Point
from ptagp.exact.low_rank import Products, basis_and_data
from ptagp.exact.memory import require_memory
from ptagp.exact.prepared import PreparedLikelihood, Remembered, column_parameters, white_parameters
from ptagp.exact.timing import TimingSpace
from ptagp.model.layout import PulsarLayout

if TYPE_CHECKING:
    from ptagp.model.model import Model


class _DiagonalisedPulsar:
    """``GᵀDG = V (a Q + b I) Vᵀ`` for ``D = a diag(σ²) + b I``.

    EQUAD's matrix takes the place of the paper's A, whose Cholesky factor is then ``GᵀG = I``.
    """

    def __init__(self, pulsar: PulsarLayout) -> None:
        name, toas, groups = pulsar.pulsar.name, len(pulsar.residuals), len(pulsar.white.groups)
        if groups != 1:
            raise InputError(
                f"{name} has {groups} white-noise groups, and the two-component form takes one EFAC and "
                'one EQUAD a pulsar: set by = "none"'
            )
        require_memory(4 * toas**2, f"{name}: diagonalising {toas:,} TOAs")
        self._pulsar, self._timing = pulsar, TimingSpace(pulsar.design)
        radiometer = self._timing.project_covariance(np.diag(pulsar.pulsar.toaerrs**2))
        self._eigenvalues, self._eigenvectors = linalg.eigh(radiometer, driver="evd", overwrite_a=True)
        self._columns = Remembered(self._rotate, column_parameters(pulsar))
        names = column_parameters(pulsar) + white_parameters(pulsar, with_jitter=False)
        self.products = Remembered(self._products, names)

    def _rotate(self, point: Point) -> Floats:
        columns = basis_and_data(self._pulsar, point, with_jitter=True)
        return self._eigenvectors.T @ self._timing.project(columns)

    def _products(self, point: Point) -> Products:
        (group,) = self._pulsar.white.groups
        a = point[group.efac] ** 2
        b = components.squared(group.equad, point) * (a if self._pulsar.white.convention == "t2" else 1)
        variances = a * self._eigenvalues + b
        if not np.all(variances > 0):
            raise InputError(f"{self._pulsar.pulsar.name}: a white-noise variance is zero at these values")
        white = self._columns(point) / np.sqrt(variances)[:, None]
        return Products.of(white.T @ white, float(np.log(variances).sum()), len(variances))


class TwoComponent(PreparedLikelihood):
    """The likelihood in the basis that makes EFAC, EQUAD and the timing projection diagonal at once.

    It is exact: ``.log_likelihood(values)`` gives the number that `log_likelihood` gives. One O(n³)
    eigendecomposition is done here, and a change of EFAC or EQUAD then costs O(n l²) for l basis
    columns. ECORR is one more column an epoch.

    Parameters
    ----------
    model : Model
        With one white-noise group in each pulsar.

    Raises
    ------
    InputError
        If a pulsar has several groups, or its dense matrix would not fit in memory.
    """

    def __init__(self, model: "Model") -> None:
        pulsars = [_DiagonalisedPulsar(pulsar) for pulsar in model.layout.pulsars]
        super().__init__(model, pulsars, low_rank_jitter=True)
