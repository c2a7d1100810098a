"""ArviZ's convergence diagnostics (Vehtari et al. 2021, arXiv:1903.08008), for one parameter's draws.

Importing ArviZ takes longer than a small run, so it waits for the first call.
"""

import math

import numpy as np

from ptagp.arrays import Floats

_FEWEST_DRAWS = 8


def bulk_ess(draws: Floats) -> float:
    """Return the bulk effective sample size of (chain, draw) values; NaN if too few, or all equal."""
    if _uninformative(draws):
        return math.nan
    from arviz_stats.base.array import array_stats

    return float(array_stats.ess(np.ascontiguousarray(draws), method="bulk"))


def rank_rhat(draws: Floats) -> float:
    """Return the rank-normalised split R-hat of (chain, draw) values; NaN if too few, or all equal.

    A lone chain's halves stand for two chains.
    """
    if _uninformative(draws):
        return math.nan
    from arviz_stats.base.array import array_stats

    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = np.stack([draws[0, :half], draws[0, -half:]])
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(array_stats.rhat(np.ascontiguousarray(draws), method="rank"))


def _uninformative(draws: Floats) -> bool:
    # ArviZ counts every draw of a constant as independent, which would pass a sampler that is stuck.
    return draws.shape[1] < _FEWEST_DRAWS or bool(draws.min() == draws.max())
