"""The autocorrelation of a Markov chain, as the paper defines it."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ptagp.arrays import Floats
from ptagp.errors import InputError


def autocorrelation(draws: ArrayLike) -> Floats:
    """Return the sample autocorrelation function of one parameter.

    At lag t it is ``Σᵢ (xᵢ - x̄)(xᵢ₊ₜ - x̄) / Σᵢ (xᵢ - x̄)²``. With several chains both sums run over
    all of them, about their common mean, so chains that disagree show a long correlation.

    Parameters
    ----------
    draws : array_like, shape (draws,) or (chains, draws)
        Such as ``run[name]``.

    Returns
    -------
    ndarray, shape (draws,)
        The function at lags 0, 1, 2, ...
    """
    chains = np.atleast_2d(np.asarray(draws, dtype=float))
    if chains.ndim != 2 or chains.shape[1] < 2 or not len(chains):
        raise InputError(
            f"draws must have shape (draws,) or (chains, draws), with 2 draws or more; got {np.shape(draws)}"
        )
    if not np.all(np.isfinite(chains)):
        raise InputError("draws must be finite")
    if chains.min() == chains.max():
        raise InputError("the draws are all equal, so they have no autocorrelation function")
    length = chains.shape[1]
    padded = fft.next_fast_len(2 * length, real=True)
    power = np.abs(fft.rfft((chains - chains.mean()) / np.ptp(chains), padded)) ** 2
    sums = fft.irfft(power.sum(axis=0), padded)[:length]
    return sums / sums[0]


def autocorrelation_length(draws: ArrayLike) -> float:
    """Return the exponential autocorrelation length: the first lag at which the function is below 1/e.

    It is a whole number, and 1 for independent draws. It is not the integrated time that sets the
    effective sample size: that is about twice as long if the decay is exponential, and longer still if
    there is a slow tail. A chain under about 50 lengths long gives too low a value.

    Parameters
    ----------
    draws : array_like, shape (draws,) or (chains, draws)
        Such as ``run[name]``.

    Returns
    -------
    float
        The lag in draws.
    """
    below = np.flatnonzero(autocorrelation(draws) < 1 / math.e)
    return float(below[0]) if len(below) else math.inf
