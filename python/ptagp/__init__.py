"""Bayesian Gaussian-process analysis of pulsar-timing data."""

from ptagp._version import __version__
from ptagp.data.files import read_pulsar, write_pulsar
from ptagp.data.foreign import as_pulsar
from ptagp.data.noise import read_noise
from ptagp.data.pulsar import Pulsar
from ptagp.errors import InputError

__all__ = [
    "InputError",
    "Pulsar",
    "__version__",
    "as_pulsar",
    "read_noise",
    "read_pulsar",
    "write_pulsar",
]
