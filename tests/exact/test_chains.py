"""The autocorrelation function and length."""

import numpy as np
import pytest
from scipy import signal

from ptagp import InputError, exact


def test_function_is_the_direct_sum():
    draws = np.random.default_rng(1).normal(5, 1e-3, 57).cumsum()
    centred = draws - draws.mean()
    direct = [centred[: 57 - lag] @ centred[lag:] / (centred @ centred) for lag in range(57)]
    np.testing.assert_allclose(exact.autocorrelation(draws), direct, rtol=0, atol=1e-14)


@pytest.mark.parametrize("time", [0.3, 4.5, 12.5])
def test_length_is_the_first_lag_beyond_the_decay_time(time):
    noise = np.random.default_rng(2).normal(size=(4, 200_000))
    chains = signal.lfilter([1], [1, -np.exp(-1 / time)], noise)
    assert exact.autocorrelation_length(chains) == np.ceil(time)


def test_chains_that_disagree_have_a_long_correlation():
    chains = np.random.default_rng(3).normal(size=(2, 1000))
    assert exact.autocorrelation_length(chains) == 1
    assert exact.autocorrelation_length(chains + np.array([[0], [10]])) > 500


@pytest.mark.parametrize(
    ("draws", "message"),
    [([1.0], "shape"), (np.ones((2, 3, 4)), "shape"), ([1, np.nan], "finite"), ([2, 2, 2], "all equal")],
)
def test_refuses_draws_that_have_no_function(draws, message):
    with pytest.raises(InputError, match=message):
        exact.autocorrelation(draws)
