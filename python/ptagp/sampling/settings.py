"""Checks of what a user asks of a run, made before any work."""

import math
import numbers
import os
from typing import Any

from ptagp.errors import InputError
from ptagp.sampling.stopping import DEFAULT_ESS, DEFAULT_RHAT, Target

METHODS = ("blocked", "spectral", "collapsed", "metropolis")
DEFAULT_CHAINS = 4

_RANGES = {
    "chains": (1, 1024),
    "draws": (1, 10**9),
    "max_draws": (1, 10**9),
    "seed": (0, 2**63 - 1),
    "simulations": (1, 10**6),
    "threads": (1, 4096),
    "warmup": (0, 10**7),
    "workers": (1, 4096),
}


def whole_number(name: str, value: Any) -> int | None:
    """Return the named setting as an int within its range, or None if it was not given."""
    if value is None:
        return None
    low, high = _RANGES[name]
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, got {value!r}")
    return int(value)


def number_above(name: str, value: Any, low: float) -> float | None:
    """Return the named setting as a finite float above `low`, or None if it was not given."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above {low:g}, got {value!r}")
    return float(value)


def check_method(method: str | None) -> None:
    """Refuse an unknown sampler."""
    if method is not None and method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}; got {method!r}")


def requested_target(
    earlier: Target | None,
    *,
    ess: float | None = None,
    rhat: float | None = None,
    draws: int | None = None,
    max_draws: int | None = None,
) -> Target:
    """Return the target that the arguments state, completed from a resumed run's or from the defaults."""
    ess, rhat = number_above("ess", ess, 0), number_above("rhat", rhat, 1)
    draws, max_draws = whole_number("draws", draws), whole_number("max_draws", max_draws)
    if ess is not None and ess > _RANGES["draws"][1]:
        raise InputError(f"ess must be at most {_RANGES['draws'][1]:,}, got {ess:g}")
    if draws is not None:
        for name, value in (("ess", ess), ("rhat", rhat), ("max_draws", max_draws)):
            if value is not None:
                raise InputError(f"give draws or {name}, not both: draws fixes the length of the run")
        return Target(draws=draws)
    if earlier is None:
        return Target(ess=ess or DEFAULT_ESS, rhat=rhat or DEFAULT_RHAT, max_draws=max_draws)
    if ess is None and rhat is None and max_draws is None:
        return earlier
    return Target(ess=ess or earlier.ess, rhat=rhat or earlier.rhat, max_draws=max_draws or earlier.max_draws)


def check_memory(target: Target, chains: int, parameters: int) -> None:
    """Refuse a run whose draws could not fit in this machine's memory."""
    needed = 8 * chains * parameters * (target.draws or target.max_draws or 0)
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > memory:
        raise InputError(
            f"{'draws' if target.draws else 'max_draws'} is too large: {chains} chains of {parameters} "
            f"parameters would need {needed / 1e9:,.0f} GB, and this machine has {memory / 1e9:,.0f} GB"
        )
