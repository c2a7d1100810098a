"""The diagnostics and the stopping rule, on chains whose autocorrelation is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ptagp.sampling.diagnostics import bulk_ess, rank_rhat
from ptagp.sampling.stopping import StoppingRule, Target


def autoregressive(times, *, chains=4, length=20_000):
    """Return (chain, draw, parameter) draws with these integrated autocorrelation times."""
    noise = np.random.default_rng(0).standard_normal((len(times), chains, length))
    return np.stack([lfilter([1], [1, (1 - t) / (1 + t)], x) for t, x in zip(times, noise, strict=True)], -1)


def follow(draws, target, **options):
    rule, lengths = StoppingRule(target, draws.shape[0], draws.shape[2], **options), []
    while True:
        lengths.append(rule.next_check)
        assert rule.next_check <= draws.shape[1]
        if reason := rule.check(draws[:, : rule.next_check]):
            return reason, lengths


def test_ess_matches_the_autocorrelation_time():
    assert bulk_ess(autoregressive([10])[:, :, 0]) == pytest.approx(8000, rel=0.1)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_diagnostics_are_those_of_arviz():
    arviz = pytest.importorskip("arviz")
    draws = autoregressive([7], length=501)[:, :, 0].round(1)  # with ties, as rejections leave
    assert bulk_ess(draws) == pytest.approx(float(arviz.ess(draws, method="bulk")), rel=1e-10)
    assert rank_rhat(draws) == pytest.approx(float(arviz.rhat(draws, method="rank")), rel=1e-10)


def test_one_chain_is_compared_with_its_other_half():
    steady = autoregressive([1], chains=1, length=2000)[:, :, 0]
    assert rank_rhat(steady) < 1.01
    assert rank_rhat(steady + (np.arange(2000) > 1000)) > 1.05


def test_stops_soon_after_the_slowest_of_many_parameters_has_converged():
    draws = autoregressive([1] * 20 + [20] + [3] * 5)
    reason, lengths = follow(draws, Target())
    assert reason == "converged"
    assert len(lengths) <= 6
    assert lengths[-1] < 1.5 * 1000 * 20 / 4
    for values in np.moveaxis(draws[:, : lengths[-1]], 2, 0):
        assert bulk_ess(values) >= 1000
        assert rank_rhat(values) < 1.01


def test_a_parameter_that_turns_slow_after_the_first_check_is_noticed():
    draws = autoregressive([5] * 10 + [60])
    draws[:, :250, -1] = 5 * np.random.default_rng(1).standard_normal((4, 250))
    reason, lengths = follow(draws, Target())
    assert reason == "converged"
    assert bulk_ess(draws[:, : lengths[-1], -1]) >= 1000


@pytest.mark.parametrize("fault", ["stuck", "one chain wider"])
def test_gives_up_at_the_limit(fault):
    draws = autoregressive([1, 1], length=3000)
    if fault == "stuck":
        draws[:, :, 1] = 2.0
    else:  # the ESS is ample, so only R-hat can tell
        draws[0, :, 1] *= 3
    reason, lengths = follow(draws, Target(max_draws=3000))
    assert (reason, lengths[-1]) == ("max_draws", 3000)


def test_never_ends_below_the_length_already_reached():
    reason, lengths = follow(autoregressive([1]), Target(), at_least=5000)
    assert (reason, lengths[-1]) == ("converged", 5000)


def test_the_default_limit():
    assert Target().limit(4, 10) == 100_000
    assert Target(ess=10_000).limit(4, 10) == 1_000_000
    assert Target().limit(4, 4096) * 4 * 4096 * 8 == 4 * 2**30
