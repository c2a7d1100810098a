"""One exact draw, over all pulsars at once, of the weights of the correlated processes.

Weights are in units of their prior deviation. On each column a process has w = B v, where v has the
precision Q: (B, Q) is (I, Γ⁻¹), or for a singular Γ = B Bᵀ it is (B, I). With the pulsars' information T and
data t, v has the posterior precision H = Q + BᵀTB. Solving ``H v = Bᵀt + η`` for η ~ N(0, H) gives a draw,
and η is a sum of small independent parts, so H need never be formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptagp.arrays import Floats
from ptagp.model.limits import check_memory

_LARGEST_DIRECT = 400  # unknowns; beyond this, conjugate gradients are quicker than a factorisation
_TOLERANCE = 1e-9  # on their residual, which bounds the error in posterior standard deviations
_MOST_ITERATIONS = 2000
_LEAST_INVERTIBLE = 1e-4  # Γ's least eigenvalue over its greatest; the choice affects speed only


@dataclass(frozen=True)
class _Part:
    """One process. Its unknowns v are a (rank, columns) matrix."""

    loading: Floats  # (pulsars, rank) B
    precision: Floats  # (rank, rank) Q
    root: Floats  # (rank, rank) times its transpose, Q
    columns: slice
    unknowns: slice

    def of(self, vector: Floats) -> Floats:
        return vector[self.unknowns].reshape(len(self.precision), self.columns.stop - self.columns.start)


class CorrelatedWeights:
    """The processes with these (pulsars, pulsars) correlations and numbers of columns, side by side."""

    def __init__(self, correlations: Sequence[Floats], widths: Sequence[int]) -> None:
        self._parts: list[_Part] = []
        self._size = column = 0
        for correlation, width in zip(correlations, widths, strict=True):
            values, vectors = np.linalg.eigh(correlation)
            if values[0] > _LEAST_INVERTIBLE * values[-1]:
                loading, root = np.eye(len(values)), vectors / np.sqrt(values)
            else:
                kept = values > 8 * len(values) * np.finfo(float).eps * values[-1]
                loading, root = vectors[:, kept] * np.sqrt(values[kept]), np.eye(kept.sum())
            unknowns = slice(self._size, self._size + len(root) * width)
            self._parts.append(_Part(loading, root @ root.T, root, slice(column, column + width), unknowns))
            self._size, column = unknowns.stop, column + width

    def draw(self, information: Floats, data: Floats, rng: np.random.Generator) -> Floats:
        """Return the mean and a draw, (2, pulsars, m), given (pulsars, m, m) T and (pulsars, m) t."""
        # T's entries span many decades, and it may be singular: take its root at unit diagonal.
        scale = np.sqrt(1 + np.abs(np.diagonal(information, axis1=1, axis2=2)))
        values, vectors = np.linalg.eigh(information / (scale[:, :, None] * scale[:, None, :]))
        # The symmetric root does not depend on the signs that LAPACK picks.
        turned = _times(vectors.transpose(0, 2, 1), rng.standard_normal(data.shape))
        noise = scale * _times(vectors, np.sqrt(np.maximum(values, 0)) * turned)
        standard = rng.standard_normal(self._size)
        prior = np.concatenate([(part.root @ part.of(standard)).ravel() for part in self._parts])
        sides = [self._gather(data), self._gather(data + noise) + prior]
        solutions = self._iterate(information, sides) if self._size > _LARGEST_DIRECT else None
        return np.array([self._spread(v) for v in solutions or self._factorise(information, sides)])

    def _spread(self, vector: Floats) -> Floats:
        """Return B v, as (pulsars, m)."""
        return np.hstack([part.loading @ part.of(vector) for part in self._parts])

    def _gather(self, by_pulsar: Floats) -> Floats:
        """Return Bᵀ times (pulsars, m) values."""
        return np.concatenate([(part.loading.T @ by_pulsar[:, part.columns]).ravel() for part in self._parts])

    def _iterate(self, information: Floats, sides: list[Floats]) -> list[Floats] | None:
        """Solve by conjugate gradients, preconditioned by H's diagonal blocks; None if they stall."""
        from scipy.sparse.linalg import LinearOperator, cg

        inverses: list[Floats] = []
        for part in self._parts:
            blocks = np.tensordot(part.loading.T**2, information[:, part.columns, part.columns], 1)
            blocks += np.diag(part.precision)[:, None, None] * np.eye(blocks.shape[1])
            inverses.append(np.asarray(np.linalg.inv(blocks), dtype=float))

        def multiply(vector: Floats) -> Floats:
            prior = np.concatenate([(part.precision @ part.of(vector)).ravel() for part in self._parts])
            return prior + self._gather(_times(information, self._spread(vector)))

        def precondition(vector: Floats) -> Floats:
            pairs = zip(inverses, self._parts, strict=True)
            return np.concatenate([_times(inverse, part.of(vector)).ravel() for inverse, part in pairs])

        matrix, inverse = (
            LinearOperator((self._size,) * 2, f, dtype=float) for f in (multiply, precondition)
        )
        results = [
            cg(matrix, side, rtol=0, atol=_TOLERANCE, maxiter=_MOST_ITERATIONS, M=inverse) for side in sides
        ]
        return None if any(failed for _, failed in results) else [solution for solution, _ in results]

    def _factorise(self, information: Floats, sides: list[Floats]) -> list[Floats]:
        from scipy.linalg import cho_factor, cho_solve

        check_memory(
            24 * self._size**2, "the reconstruction", "lower the `modes` of the correlated processes"
        )
        matrix = np.empty((self._size, self._size))
        for p in self._parts:
            for q in self._parts:
                pairs = p.loading[:, :, None] * q.loading[:, None, :]
                block = np.tensordot(pairs, information[:, p.columns, q.columns], (0, 0))
                if p is q:
                    diagonal = np.arange(block.shape[2])
                    block[:, :, diagonal, diagonal] += p.precision[:, :, None]
                target = matrix[p.unknowns, q.unknowns]
                target[:] = block.transpose(0, 2, 1, 3).reshape(target.shape)
        return list(cho_solve(cho_factor(matrix, overwrite_a=True), np.transpose(sides)).T)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]
