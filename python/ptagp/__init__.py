"""Bayesian Gaussian-process analysis of pulsar-timing data."""

from importlib import import_module
from typing import TYPE_CHECKING

from ptagp._version import __version__
from ptagp.data.files import read_pulsar, write_pulsar
from ptagp.data.foreign import as_pulsar
from ptagp.data.noise import read_noise
from ptagp.data.pulsar import Pulsar
from ptagp.errors import InputError

if TYPE_CHECKING:
    from ptagp import exact as exact
else:

    def __getattr__(name: str) -> object:
        # `ptagp.exact` needs SciPy, which is slow to import, so it is loaded on first use.
        if name == "exact":
            return import_module("ptagp.exact")
        raise AttributeError(f"module 'ptagp' has no attribute {name!r}")


__all__ = [
    "InputError",
    "Pulsar",
    "__version__",
    "as_pulsar",
    "read_noise",
    "read_pulsar",
    "write_pulsar",
]
