"""Priors of single parameters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Uniform:
    """Uniform between `low` and `high`."""

    low: float
    high: float


@dataclass(frozen=True)
class LinearExp:
    """Uniform in ``10**x`` for `x` between `low` and `high`: the prior of an upper limit."""

    low: float
    high: float


@dataclass(frozen=True)
class Normal:
    """Gaussian, with standard deviation `sigma`."""

    mean: float
    sigma: float


Prior = Uniform | LinearExp | Normal
