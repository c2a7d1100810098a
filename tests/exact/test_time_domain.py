"""A model's time-domain covariance and likelihood, and the Fourier sum's approach to them."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

import exact_models as models
import ptagp
from exact_models import ROUNDING, YEAR
from ptagp import InputError, exact

F_LOW, F_HIGH = 0.02 / YEAR, 1 / YEAR
PULSARS = [models.pulsar(seed, spread=0.5 * seed) for seed in range(3)]


def kernel(a, b, values, prefix, function=exact.powerlaw_covariance):
    spectrum = {key: values[f"{prefix}_{key}"] for key in ("log10_A", "gamma")}
    return function(models.lags(a, b), **spectrum, f_low=F_LOW)


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13 * expected.max())


@pytest.fixture(scope="module")
def array():
    processes = [models.red(), models.dm(), models.common("hd")]
    model = ptagp.Model(PULSARS, white=models.white(), processes=processes)
    return model, models.draw(model)


def test_dm_kernel(array):
    model, values = array
    blocks = [
        kernel(p, p, values, f"{p.name}_dm") * (1400**2 / np.outer(p.freqs, p.freqs)) ** 2 for p in PULSARS
    ]
    assert_same(exact.process_covariance(model, values, "dm", f_low=F_LOW), linalg.block_diag(*blocks))


def test_dm_kernel_in_temponest_units_is_the_papers():
    p = PULSARS[1]
    model = ptagp.Model(p, white=models.white(), processes=[models.dm(convention="temponest")])
    values = models.draw(model)
    delay = 1e-6 / 2.41e-4 * (p.freqs / 1000) ** -2  # the paper rounds the constant to 4.15e-3 s
    expected = np.outer(delay, delay) * 12 * np.pi**2 * kernel(p, p, values, "P1_dm")
    assert_same(exact.process_covariance(model, values, "dm", f_low=F_LOW), expected)


@pytest.mark.parametrize("name", ["powerlaw", "bessel"])
def test_multi_pulsar_kernel(array, name):
    model, values = array
    function = getattr(exact, f"{name}_covariance")
    rows = [
        [models.hellings_downs(a, b) * kernel(a, b, values, "hd", function) for b in PULSARS] for a in PULSARS
    ]
    assert_same(exact.process_covariance(model, values, "hd", f_low=F_LOW, kernel=name), np.block(rows))


@pytest.mark.parametrize("replaced", [["red", "dm", "hd"], ["dm"]])
def test_likelihood_is_the_gaussian_of_the_summed_covariances(array, replaced):
    model, values = array
    covariance = linalg.block_diag(*(models.white_covariance(p, values) for p in PULSARS))
    for name in ("red", "dm", "hd"):
        covariance += exact.process_covariance(model, values, name, f_low=F_LOW if name in replaced else None)
    found = exact.time_domain_log_likelihood(model, values, f_low=F_LOW, processes=replaced)
    assert found == pytest.approx(models.projected_log_gaussian(PULSARS, covariance), abs=ROUNDING)


@pytest.mark.parametrize("correlation", ["hd", "monopole", "uncorrelated"])
def test_the_fast_path_on_a_quadrature_grid_gives_the_time_domain_likelihood(correlation):
    nodes, weights = np.polynomial.legendre.leggauss(80)
    half = np.log(F_HIGH / F_LOW) / 2
    frequencies = F_LOW * np.exp(half * (nodes + 1))
    grid = {"modes": None, "frequencies": frequencies, "widths": half * weights * frequencies}
    dm_spectrum = ptagp.PowerLaw(log10_A=-11.8, gamma=3)
    processes = [
        models.red(**grid, chromatic_index=ptagp.Uniform(1, 4), toas=ptagp.Selection(freq=(0, 1500))),
        models.dm(**grid, convention="temponest", spectrum=dm_spectrum, by="backend"),
        models.common(correlation, **grid, pulsars=["P0", "P2"]),
        ptagp.Process("lines", spectrum=ptagp.FreeSpectrum(log10_rho=models.EXPONENT), modes=2),
    ]
    model = ptagp.Model(PULSARS, white=models.white(), processes=processes)
    values = models.draw(model)
    found = exact.time_domain_log_likelihood(model, values, f_low=F_LOW, f_high=F_HIGH)
    assert found == pytest.approx(model.log_likelihood(values), abs=ROUNDING)


def test_the_fourier_sum_approaches_the_kernel_only_if_refined_and_extended():
    study = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "fourier_convergence.py"))
    errors = study["study"](highest=(4, 64), refinements=(1, 2, 4))
    usual, refined = errors["k / T"], np.array([errors[f"refinement {r}"] for r in (1, 2, 4)])
    # The midpoint rule's error falls as the square of the bin width, once the high cut-off is out of the way.
    assert np.all(refined[:-1, -1] > 3 * refined[1:, -1])
    assert refined[-1, -1] < usual[-1] / 30
    assert refined[-1, -1] < refined[-1, 0] / 30


def test_refuses_a_cut_off_so_low_that_rounding_would_show():
    process = models.red(spectrum=ptagp.PowerLaw(log10_A=-13, gamma=7))
    model = ptagp.Model(PULSARS[0], white=models.white(), processes=[process])
    with pytest.raises(InputError, match="raise f_low"):
        exact.time_domain_log_likelihood(model, models.draw(model), f_low=1e-3 / YEAR)


def test_refuses_what_has_no_kernel(array):
    model, values = array
    with pytest.raises(InputError, match="'red', 'dm', 'hd'; got 'gw'"):
        exact.process_covariance(model, values, "gw")
    with pytest.raises(InputError, match="needs f_low"):
        exact.process_covariance(model, values, "hd", f_high=F_HIGH)
    with pytest.raises(InputError, match="no high cut-off"):
        exact.time_domain_log_likelihood(model, values, f_low=F_LOW, f_high=F_HIGH, kernel="bessel")
    spectrum = ptagp.FreeSpectrum(log10_rho=-7)
    free = ptagp.Model(PULSARS, white=models.white(), processes=[models.red(spectrum=spectrum)])
    with pytest.raises(InputError, match="'red' is not a power law"):
        exact.process_covariance(free, values, "red", f_low=F_LOW)
    with pytest.raises(InputError, match="no power-law process"):
        exact.time_domain_log_likelihood(free, values, f_low=F_LOW)
