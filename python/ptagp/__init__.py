"""Bayesian Gaussian-process analysis of pulsar-timing data."""

from ptagp._version import __version__
from ptagp.errors import InputError

__all__ = [
    "InputError",
    "__version__",
]
