"""The formulations of van Haasteren & Vallisneri (2014, arXiv:1407.1838), in NumPy and SciPy.

They share no algebra with the compiled core, so each checks the other.
"""

from ptagp.exact.chains import autocorrelation, autocorrelation_length
from ptagp.exact.compression import Compressed
from ptagp.exact.conditional import function_space_log_likelihood, weight_space_log_likelihood
from ptagp.exact.epoch_averaging import EpochAveraged
from ptagp.exact.kernels import bessel_covariance, powerlaw_covariance
from ptagp.exact.marginal import log_likelihood
from ptagp.exact.time_domain import process_covariance, time_domain_log_likelihood
from ptagp.exact.two_component import TwoComponent

__all__ = [
    "Compressed",
    "EpochAveraged",
    "TwoComponent",
    "autocorrelation",
    "autocorrelation_length",
    "bessel_covariance",
    "function_space_log_likelihood",
    "log_likelihood",
    "powerlaw_covariance",
    "process_covariance",
    "time_domain_log_likelihood",
    "weight_space_log_likelihood",
]
