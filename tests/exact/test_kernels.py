"""The time-domain kernels, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ptagp import InputError, exact

YEAR = 365.25 * 86400
LOG10_A, F_LOW = -14.0, 1 / (30 * YEAR)
# Phases 2π f_low lag, from within one epoch to far beyond a period, and on both sides of the split at 4.
PHASES = np.array([0, 1e-300, 1e-12, 1e-6, 1e-3, 0.1, 1, 2.5, 3.999999, 4.000001, 5, 10, 40, 1e3, 1e5])
LAGS = PHASES / (2 * np.pi * F_LOW)
BESIDE_ODD = [odd + side * step for odd in (3, 5, 7) for side in (-1, 1) for step in (1e-15, 1e-9, 1e-4)]
GAMMAS = [1 + 1e-15, 1 + 1e-9, 1.001, 1.5, 2, 3, 11 / 3, 4, 13 / 3, 5, 6, 7, 20, *BESIDE_ODD]
TOLERANCE = 1e-13  # of the variance: rounding, and one digit that the series loses


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(50):
        yield


def density(f, gamma):
    return mp.mpf(100) ** LOG10_A / (12 * mp.pi**2) * mp.mpf(YEAR) ** 3 * (mp.mpf(f) * YEAR) ** -mp.mpf(gamma)


def above(lag, gamma, f):
    """The integral from f upwards, through the exponential integral; continued analytically to γ ≤ 1."""
    phase = 2 * mp.pi * f * mp.mpf(lag)
    return f * density(f, gamma) * (mp.expint(gamma, 1j * phase).real if lag else 1 / (mp.mpf(gamma) - 1))


def between(lag, gamma, f_low, f_high):
    if lag == 0 and gamma == 1:
        return f_low * density(f_low, 1) * mp.log(mp.mpf(f_high) / f_low)
    return above(lag, gamma, f_low) - above(lag, gamma, f_high)


def assert_close(found, expected, variance):
    expected = np.array(expected, dtype=float)
    np.testing.assert_allclose(found, expected, rtol=0, atol=TOLERANCE * float(variance))


@pytest.mark.parametrize("gamma", GAMMAS)
def test_low_cut_off(gamma):
    found = exact.powerlaw_covariance(LAGS, log10_A=LOG10_A, gamma=gamma, f_low=F_LOW)
    assert_close(found, [above(lag, gamma, F_LOW) for lag in LAGS], above(0, gamma, F_LOW))


@given(gamma=st.floats(1, 7, exclude_min=True), log10_phase=st.floats(-9, 3))
def test_low_cut_off_anywhere(gamma, log10_phase):
    lag = 10**log10_phase / (2 * np.pi * F_LOW)
    found = exact.powerlaw_covariance(lag, log10_A=LOG10_A, gamma=gamma, f_low=F_LOW)
    assert_close(found, above(lag, gamma, F_LOW), above(0, gamma, F_LOW))


@pytest.mark.parametrize("gamma", [1.5, 3, 13 / 3, 7])
def test_is_the_cosine_transform_of_the_spectrum(gamma):
    lag = 7 * YEAR
    angular = 2 * mp.pi * lag * F_LOW
    with mp.workdps(20):
        integral = mp.quadosc(lambda u: u**-gamma * mp.cos(angular * u), [1, mp.inf], omega=angular)
    found = exact.powerlaw_covariance(lag, log10_A=LOG10_A, gamma=gamma, f_low=F_LOW)
    assert_close(found, F_LOW * density(F_LOW, gamma) * integral, above(0, gamma, F_LOW))


@pytest.mark.parametrize("gamma", [1.5, 13 / 3, 6.5])
def test_is_the_papers_series_times_a_year_squared_over_12_pi_squared(gamma):
    lag, g = 11 * YEAR, mp.mpf(gamma)
    x = 2 * mp.pi * F_LOW * lag
    series = mp.hyp1f2((1 - g) / 2, 0.5, (3 - g) / 2, -(x**2) / 4) / (g - 1)
    braces = mp.gamma(1 - g) * mp.sin(mp.pi * g / 2) * x ** (g - 1) + series
    paper = 100**LOG10_A * (F_LOW * YEAR) ** (1 - g) * braces
    found = exact.powerlaw_covariance(lag, log10_A=LOG10_A, gamma=gamma, f_low=F_LOW)
    assert_close(found, paper * YEAR**2 / (12 * mp.pi**2), above(0, gamma, F_LOW))


@pytest.mark.parametrize("ratio", [1.1, 30, 1e6])
@pytest.mark.parametrize("gamma", [0, 1e-9, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 2, 3, 13 / 3, 5, 7])
def test_high_cut_off(gamma, ratio):
    lags, f_high = np.delete(LAGS, 1), ratio * F_LOW  # the reference cancels to nothing at 1e-300
    found = exact.powerlaw_covariance(lags, log10_A=LOG10_A, gamma=gamma, f_low=F_LOW, f_high=f_high)
    expected = [between(lag, gamma, F_LOW, f_high) for lag in lags]
    assert_close(found, expected, expected[0])


def test_band_limited_white_noise_is_a_difference_of_sincs():
    f_high = 200 * F_LOW
    found = exact.powerlaw_covariance(LAGS, log10_A=LOG10_A, gamma=0, f_low=F_LOW, f_high=f_high)
    band = f_high * np.sinc(2 * f_high * LAGS) - F_LOW * np.sinc(2 * F_LOW * LAGS)
    assert_close(found, float(density(F_LOW, 0)) * band, found[0])


@pytest.mark.parametrize("gamma", [1 + 1e-9, 1.2, 2, 3, 3 + 1e-9, 13 / 3, 5, 7, 20])
def test_bessel_form(gamma):
    order = (mp.mpf(gamma) - 1) / 2
    shapes = [(mp.mpf(x) / 2) ** order * mp.besselk(order, x) if x else mp.gamma(order) / 2 for x in PHASES]
    scale = F_LOW * density(F_LOW, gamma) * mp.sqrt(mp.pi) / mp.gamma(mp.mpf(gamma) / 2)
    found = exact.bessel_covariance(LAGS, log10_A=LOG10_A, gamma=gamma, f_low=F_LOW)
    assert_close(found, [scale * shape for shape in shapes], scale * shapes[0])


@pytest.mark.parametrize("gamma", [2.5, 13 / 3, 7])
def test_bessel_form_is_the_cosine_transform_of_the_softened_spectrum(gamma):
    lag = 9 * YEAR
    x = 2 * mp.pi * F_LOW * lag
    with mp.workdps(20):
        variance = mp.quad(lambda u: (1 + u**2) ** (-gamma / 2), [0, 1, mp.inf])
        integral = mp.quadosc(lambda u: (1 + u**2) ** (-gamma / 2) * mp.cos(x * u), [0, mp.inf], omega=x)
    scale = F_LOW * density(F_LOW, gamma)
    found = exact.bessel_covariance([0, lag], log10_A=LOG10_A, gamma=gamma, f_low=F_LOW)
    assert_close(found, [scale * variance, scale * integral], scale * variance)


@pytest.mark.parametrize("kernel", ["powerlaw_covariance", "bessel_covariance"])
def test_keeps_the_shape_of_the_lags_and_ignores_their_sign(kernel):
    def covariance(lag):
        return getattr(exact, kernel)(lag, log10_A=LOG10_A, gamma=4, f_low=F_LOW)

    times = np.linspace(0, 40 * YEAR, 9)
    matrix = covariance(times[:, None] - times)
    assert matrix.shape == (9, 9)
    np.testing.assert_array_equal(matrix, matrix.T)
    assert float(covariance(0)) == matrix[0, 0]
    assert covariance([]).shape == (0,)


@pytest.mark.parametrize("kernel", ["powerlaw_covariance", "bessel_covariance"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gamma": 1}, "infinite variance"),
        ({"gamma": -1}, "gamma must"),
        ({"gamma": np.nan}, "gamma must"),
        ({"f_low": 0}, "f_low must"),
        ({"log10_A": np.nan}, "log10_A"),
        ({"log10_A": 400}, "log10_A"),
        ({"lag": [0, np.inf]}, "lag must"),
    ],
)
def test_refuses_bad_arguments(kernel, change, message):
    with pytest.raises(InputError, match=message):
        getattr(exact, kernel)(**{"lag": 1.0, "log10_A": LOG10_A, "gamma": 4, "f_low": F_LOW, **change})


def test_refuses_an_empty_band():
    with pytest.raises(InputError, match="f_high must"):
        exact.powerlaw_covariance(0, log10_A=LOG10_A, gamma=2, f_low=F_LOW, f_high=F_LOW)
