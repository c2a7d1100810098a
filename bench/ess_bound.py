"""An upper limit on the ESS of a chain that is too short for its estimate to be trusted.

A short chain's bulk ESS scatters widely, and the least of many such estimates is biased low, which
would flatter ptagp. So we ask how high every parameter's true ESS could be and still give estimates
as low as those seen. The estimator's distribution comes from stationary AR(1) chains, and Simes'
test combines the parameters. The limit describes the chain that was run: a sampler that was still
adapting may do better later.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from ptagp.arrays import Floats
from ptagp.sampling.diagnostics import bulk_ess

TRUSTED_ESS = 100
CONFIDENCE = 0.95
_TRIALS = 1000
_DRAWS_PER_SAMPLE = 10  # thinning to this hardly changes an estimate, and saves time
_SHORTEST = 200
_PRECISION = 1.1


def simulated_estimates(ess: float, draws: int, trials: int, seed: int) -> Floats:
    """Return the sorted bulk ESS of AR(1) chains whose true ESS is `ess`."""
    length = min(draws, max(_SHORTEST, math.ceil(_DRAWS_PER_SAMPLE * ess)))
    correlation = (length - ess) / (length + ess)
    noise = np.random.default_rng(seed).standard_normal((trials, length))
    noise[:, 0] /= math.sqrt(1 - correlation**2)
    chains = lfilter([1.0], [1.0, -correlation], noise)
    return np.sort([bulk_ess(chain[None]) for chain in chains])


def least_ess_limit(estimates: Sequence[float], draws: int) -> float:
    """Return an upper confidence limit on the least true ESS, from each parameter's rounded estimate.

    It is at most `draws`, as if they were all independent.
    """
    seen = np.sort(estimates) + 0.5
    levels = (1 - CONFIDENCE) * np.arange(1, len(seen) + 1) / len(seen)
    allowed, excluded = float(seen[0]), float(draws)
    while excluded > _PRECISION * allowed:
        trial = math.sqrt(allowed * excluded)
        as_low = np.searchsorted(simulated_estimates(trial, draws, _TRIALS, seed=0), seen, side="right")
        if np.any((as_low + 1) / (_TRIALS + 1) <= levels):
            excluded = trial
        else:
            allowed = trial
    return excluded
