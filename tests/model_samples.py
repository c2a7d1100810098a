"""Small models for the tests of the model layer, and a likelihood that does not use the layout."""

import numpy as np
from scipy import linalg

import ptagp

YEAR = 365.25 * 86400
FIXED = ptagp.WhiteNoise(ecorr=False, vary=False)
RED = ptagp.PowerLaw(log10_A=ptagp.Uniform(-15, -12), gamma=ptagp.Uniform(1, 5))


def array(n=3, **options):
    """Return pulsars with two backends and three TOAs an epoch."""
    return ptagp.mock_pulsars(n, **{"seed": 1, "toas": 60, "backends": 2, "toas_per_epoch": 3} | options)


def draw(model, seed=0):
    rng = np.random.default_rng(seed)
    return {name: float(prior.draw(rng)) for name, prior in model.priors.items()}


def power_law(frequencies, log10_A, gamma):
    return 10 ** (2 * log10_A) / (12 * np.pi**2) * YEAR**3 * (frequencies * YEAR) ** -gamma


def fourier_covariance(toas, frequencies, variances):
    return np.cos(2 * np.pi * np.subtract.outer(toas, toas)[..., None] * frequencies) @ variances


def dense_log_likelihood(residuals, design, covariance):
    """Return the density of the residuals in the complement of the timing model."""
    complement = linalg.null_space((design / np.linalg.norm(design, axis=0)).T)
    y, reduced = complement.T @ residuals, complement.T @ covariance @ complement
    return -0.5 * (y @ np.linalg.solve(reduced, y) + np.linalg.slogdet(2 * np.pi * reduced)[1])


def assert_likelihood(model, values, covariance, *, signal=0.0, design=None):
    """Compare a model's ln L with that of a covariance over all of its TOAs."""
    residuals = np.concatenate([pulsar.residuals for pulsar in model.pulsars]) - signal
    if design is None:
        design = linalg.block_diag(*(pulsar.design for pulsar in model.pulsars))
    # The dense solve loses about this much at the condition numbers of these small problems.
    assert abs(model.log_likelihood(values) - dense_log_likelihood(residuals, design, covariance)) < 1e-6
