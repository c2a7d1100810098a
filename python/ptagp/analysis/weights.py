"""The Gaussian posterior of every process's weights at fixed hyperparameters, timing model marginalised.

A pulsar's data enter as A = FᵀWF and b = FᵀWy. Its uncorrelated weights are integrated out, the correlated
ones are drawn for all pulsars at once, and the uncorrelated ones are then drawn given those.

Weights come as (2, columns) arrays in the unit of the basis: the conditional mean, and one draw.
"""

import numpy as np

from ptagp.analysis.correlated_weights import CorrelatedWeights
from ptagp.arrays import Floats
from ptagp.errors import InputError
from ptagp.model.compiled import basis_offsets
from ptagp.model.layout import Layout
from ptagp.model.model import Model


class WeightPosterior:
    """What stays the same from one point of the hyperparameters to the next."""

    def __init__(self, model: Model) -> None:
        self._model, layout = model, model.layout
        matrices = {i: p.correlation for i, p in enumerate(layout.processes) if p.correlation is not None}
        widths = [
            layout.processes[i].columns_per_mode * len(layout.processes[i].spectrum.scale) for i in matrices
        ]
        self._joint = CorrelatedWeights(list(matrices.values()), widths)
        self._correlated = list(matrices)
        starts = dict(zip(matrices, np.cumsum([0, *widths]).tolist(), strict=False))
        self._columns = [_Columns(layout, index, starts) for index in range(len(layout.pulsars))]

    def draw(self, x: Floats, modes: list[Floats], rng: np.random.Generator) -> list[list[Floats]]:
        """Return the weights of each term of each pulsar, given each process's (modes,) φ at `x`."""
        core, processes = self._model.core, self._model.layout.processes
        variances = [np.repeat(phi, p.columns_per_mode) for phi, p in zip(modes, processes, strict=True)]
        for process, values in zip(processes, variances, strict=True):
            if not 0 <= values.min() <= values.max() < np.inf:
                raise InputError(
                    f"process {process.name!r} has a negative or infinite variance at these values"
                )
        try:
            pulsars = [
                _Conditional(columns, *core.projection(x, index), variances)
                for index, columns in enumerate(self._columns)
            ]
            correlated = self._draw_correlated(pulsars, variances, rng)
        except np.linalg.LinAlgError:
            raise InputError(
                "the covariance cannot be factorised at these values: a process is too loud"
            ) from None
        return [pulsar.draw(correlated[:, index], rng) for index, pulsar in enumerate(pulsars)]

    def _draw_correlated(
        self, pulsars: list["_Conditional"], variances: list[Floats], rng: np.random.Generator
    ) -> Floats:
        """Return (2, pulsars, columns), with the correlated processes side by side."""
        if not self._correlated:
            return np.zeros((2, len(pulsars), 0))
        deviations = np.sqrt(np.concatenate([variances[index] for index in self._correlated]))
        information = np.zeros((len(pulsars), len(deviations), len(deviations)))
        data = np.zeros((len(pulsars), len(deviations)))
        for index, (pulsar, columns) in enumerate(zip(pulsars, self._columns, strict=True)):
            slots = columns.slots
            information[index, slots[:, None], slots], data[index, slots] = pulsar.reduced()
        information *= np.outer(deviations, deviations)
        return deviations * self._joint.draw(information, deviations * data, rng)


class _Columns:
    """Where a pulsar's terms lie among its own columns, and among those of the correlated processes."""

    def __init__(self, layout: Layout, pulsar: int, starts: dict[int, int]) -> None:
        self.terms = layout.pulsars[pulsar].terms
        offsets = basis_offsets(layout.pulsars[pulsar])
        self.own = [slice(offsets[t.basis], offsets[t.basis] + t.columns) for t in self.terms]
        self.joint = [
            slice(starts[t.process], starts[t.process] + t.columns) if t.process in starts else None
            for t in self.terms
        ]
        pairs = [(own, joint) for own, joint in zip(self.own, self.joint, strict=True) if joint is not None]
        self.correlated = np.array([i for own, _ in pairs for i in range(own.start, own.stop)], dtype=int)
        self.slots = np.array([i for _, joint in pairs for i in range(joint.start, joint.stop)], dtype=int)


class _Conditional:
    """One pulsar, with ``L Lᵀ = I + D^½ A D^½`` for the summed variances D of its uncorrelated processes."""

    def __init__(self, columns: _Columns, matrix: Floats, data: Floats, variances: list[Floats]) -> None:
        self._columns, self._matrix, self._data = columns, matrix, data
        self._variances = [variances[term.process][: term.columns] for term in columns.terms]
        self._total = np.zeros(len(data))
        for own, joint, values in zip(columns.own, columns.joint, self._variances, strict=True):
            if joint is None:
                self._total[own] += values
        self._root = np.sqrt(self._total)
        self._factor = np.linalg.cholesky(np.eye(len(data)) + matrix * np.outer(self._root, self._root))
        both = np.column_stack([matrix[:, columns.correlated], data])
        solved = self._solve(self._root[:, None] * both, transposed=False)
        self._cross, self._solved = solved[:, :-1], solved[:, -1]

    def reduced(self) -> tuple[Floats, Floats]:
        """Return A and b over the correlated columns, with the uncorrelated processes integrated out."""
        kept = self._columns.correlated
        matrix = self._matrix[kept[:, None], kept] - self._cross.T @ self._cross
        return matrix, self._data[kept] - self._cross.T @ self._solved

    def draw(self, correlated: Floats, rng: np.random.Generator) -> list[Floats]:
        """Return each term's weights, given this pulsar's (2, columns) correlated ones."""
        columns = self._columns
        left = self._solved[:, None] - self._cross @ correlated[:, columns.slots].T
        left[:, 1] += rng.standard_normal(len(left))
        excess = self._root * self._solve(left, transposed=True).T
        # The data see only the sum on a shared column. Each process takes a draw from its prior, and then
        # its variance's share of what those draws leave of the sum.
        weights = []
        for own, joint, values in zip(columns.own, columns.joint, self._variances, strict=True):
            if joint is None:
                weights.append(np.zeros((2, len(values))))
                weights[-1][1] = np.sqrt(values) * rng.standard_normal(len(values))
                excess[:, own] -= weights[-1]
            else:
                weights.append(correlated[:, joint])
        total = np.where(self._total > 0, self._total, 1.0)
        for own, joint, values, weight in zip(
            columns.own, columns.joint, self._variances, weights, strict=True
        ):
            if joint is None:
                weight += values / total[own] * excess[:, own]
        return weights

    def _solve(self, columns: Floats, *, transposed: bool) -> Floats:
        """Return L⁻¹ or L⁻ᵀ times the columns. For so small a system, `solve_triangular` is mostly checks."""
        from scipy.linalg.blas import dtrsm

        return dtrsm(1.0, self._factor.T, columns, trans_a=not transposed) if columns.size else columns
