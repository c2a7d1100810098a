"""The ratio of two normalising constants, from draws of both densities (Meng & Wong 1996).

Two models are made densities on one space: each keeps its posterior, and borrows a surrogate for the
parameters that only the other has. An evidence is the case where the other model is empty.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptagp.analysis.draws import FEWEST_DRAWS, effective_size, error_of_mean, flat, thinned
from ptagp.analysis.mixture import log_sum
from ptagp.analysis.surrogate import Surrogate
from ptagp.arrays import Floats
from ptagp.sampling.run import Run

_LEAST_OVERLAP = 10  # independent draws of each density that could as well be the other's
_RISK = 0.005  # of each bound failing, by Markov's inequality
_PILOT, _MOST_DRAWS = 200, 4000
_PRECISION = 0.01  # the error aimed at in ln B, or in units of a larger ln B
_SURROGATE_DRAWS = 2  # for each posterior draw, when finding an evidence


@dataclass(frozen=True)
class LogRatio:
    """A natural logarithm with its error, both NaN if not to be trusted, and bounds that hold anyway."""

    value: float
    error: float
    low: float
    high: float

    @property
    def trusted(self) -> bool:
        return not math.isnan(self.value)

    def __sub__(self, other: "LogRatio") -> "LogRatio":
        error = math.hypot(self.error, other.error)
        return LogRatio(self.value - other.value, error, self.low - other.high, self.high - other.low)


def log_mean(values: Floats) -> float:
    """Return ``ln mean(exp(values))``."""
    return float(log_sum(values.ravel())) - math.log(values.size)


def bridge(first: Floats, second: Floats) -> LogRatio:
    """Return ``ln(Z₁ / Z₂)``, given ``ln(q₁ / q₂)`` at (chain, draw) draws of each density.

    The bridge's terms lie between 0 and 1, so no draw can dominate it. What can fail is the overlap.
    """
    from scipy.optimize import brentq
    from scipy.special import expit

    # Reweighting either way is unbiased, however heavy its weights.
    low, high = log_mean(second) + math.log(_RISK), -log_mean(-first) - math.log(_RISK)
    unknown = LogRatio(math.nan, math.nan, low, high)
    if not (math.isfinite(low) and math.isfinite(high)):
        return unknown

    def imbalance(middle: float, balance: float) -> float:
        return float(math.exp(balance) * expit(middle - first).mean() - expit(second - middle).mean())

    finite = np.concatenate([side[np.isfinite(side)] for side in (first, second)])
    sizes = [float(first.size), float(second.size)]
    for _ in range(2):  # the second pass weighs each side by its independent draws
        balance = math.log(sizes[0] / sizes[1])
        middle = brentq(imbalance, finite.min() - 100, finite.max() + 100, args=(balance,), maxiter=2000)
        terms, value = (expit(middle - first), expit(second - middle)), middle + balance
        sizes = [effective_size(side) for side in terms]
    if min(side.mean() * size for side, size in zip(terms, sizes, strict=True)) < _LEAST_OVERLAP:
        return unknown
    return LogRatio(value, math.hypot(*(error_of_mean(side) / side.mean() for side in terms)), low, high)


class _Side:
    """One run, with a surrogate for the parameters that are not among `shared`."""

    def __init__(self, run: Run, shared: Sequence[str], rng: np.random.Generator, threads: int) -> None:
        self._model, self._threads, self._draws = run.model, threads, run.draws
        names = run.parameter_names
        self._priors = [run.priors[name] for name in shared]
        self._shared = [names.index(name) for name in shared]
        # A surrogate would flatter the draws that it was fitted to, so those serve for nothing else.
        split = run.draws.shape[1] // 2
        self._surrogate = Surrogate(run.model.layout, names, run.draws[:, :split], rng, given=set(shared))
        if len(shared) < len(names):
            self._draws = run.draws[:, split:]

    def posterior(self, count: int, *, pilot: bool = False) -> tuple[Floats, Floats]:
        """Return (chain, draw, shared) posterior draws, and the (chain, draw) log density.

        A pilot counts from the other end of the chains, and so picks other draws.
        """
        draws = self._draws[:, ::-1] if pilot else self._draws
        draws = thinned(draws, max(count, len(draws) * FEWEST_DRAWS // 2))
        return draws[:, :, self._shared], self._log_density(flat(draws)).reshape(draws.shape[:2])

    def completed(self, shared: Floats, rng: np.random.Generator) -> Floats:
        """Return the log density at (chain, draw, shared) values, the rest drawn from the surrogate."""
        points = np.zeros((*shared.shape[:2], self._draws.shape[2]))
        points[:, :, self._shared] = shared
        return self._log_density(self._surrogate.redraw(flat(points), rng)).reshape(shared.shape[:2])

    def _log_density(self, points: Floats) -> Floats:
        """Return the logarithm of likelihood times prior, over the surrogate."""
        total = -self._surrogate.log_over_prior(points)
        for place, prior in zip(self._shared, self._priors, strict=True):
            total += prior.log_density(points[:, place])
        inside = np.isfinite(total)
        total[inside] += self._model._likelihood(points[inside], self._threads)
        return total


def between_runs(a: Run, b: Run, draws: int | None, rng: np.random.Generator, threads: int) -> LogRatio:
    """Return ``ln(Z_a / Z_b)`` from a bridge between the two posteriors, through the parameters they share.

    Without a number of `draws`, a pilot finds how many are needed. Its own estimate is never kept: to stop
    whenever the error happens to look small would bias the result.
    """
    shared = [name for name in a.parameter_names if name in b]
    first, second = (_Side(run, shared, rng, threads) for run in (a, b))

    def estimate(count: int, pilot: bool = False) -> LogRatio:
        (of_a, at_a), (of_b, at_b) = (side.posterior(count, pilot=pilot) for side in (first, second))
        return bridge(at_a - second.completed(of_a, rng), first.completed(of_b, rng) - at_b)

    if draws is not None:
        return estimate(draws)
    trial = estimate(_PILOT, pilot=True)
    if not trial.trusted:
        return estimate(_MOST_DRAWS)
    needed = _PILOT * (trial.error / (_PRECISION * max(1.0, abs(trial.value)))) ** 2
    useful = min(_MOST_DRAWS, 2 * max(min(run.ess.values()) for run in (a, b)))  # more only repeat themselves
    return estimate(math.ceil(max(_PILOT, min(needed + _PILOT, useful))))


def log_evidence(run: Run, draws: int | None, rng: np.random.Generator, threads: int) -> LogRatio:
    """Return ``ln Z`` from a bridge between a posterior and its surrogate."""
    side = _Side(run, [], rng, threads)
    _, at_posterior = side.posterior(draws or _MOST_DRAWS)
    return bridge(at_posterior, side.completed(np.empty((1, _SURROGATE_DRAWS * at_posterior.size, 0)), rng))
