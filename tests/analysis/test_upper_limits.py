"""Upper limits against a grid, and their errors against their scatter."""

import math

import numpy as np
import pytest

import ptagp
from small_arrays import background, midpoints, model_of, power_law, quick_run, simulated, with_draws

PRIOR = ptagp.LinearExp(-18, -12)


@pytest.fixture(scope="module")
def run():
    return quick_run(model_of(simulated(3), background(log10_A=PRIOR)), draws=2000)


@pytest.mark.parametrize("level", [0.9, 0.95])
def test_the_limit_matches_a_grid(run, level):
    centres, log_mass = midpoints(PRIOR, 6000)
    log_posterior = run.model.core.log_likelihood(centres[:, None]) + log_mass
    cumulative = np.cumsum(np.exp(log_posterior - log_posterior.max()))
    truth = 10 ** np.interp(level, cumulative / cumulative[-1], centres + 0.0005)
    [found] = ptagp.upper_limits(run, level=level).values()
    assert abs(found.limit - truth) < 4 * found.error < 0.15 * truth
    assert (found.prior, found.notes, found.frequency) == (PRIOR, (), None)
    assert found.prior_name == "uniform in the amplitude, log10 from -18 to -12"


@pytest.mark.filterwarnings("ignore:the chains")
def test_the_error_matches_the_scatter_of_correlated_draws(run):
    rng, repeats = np.random.default_rng(0), 150
    chains = (rng.normal(-15, 0.3, (4, 250, 1)).repeat(4, axis=1) for _ in range(repeats))
    found = [ptagp.upper_limits(with_draws(run, draws))["gw_log10_A"] for draws in chains]
    ratio = np.std([each.log10_limit for each in found]) / np.mean([each.log10_error for each in found])
    assert abs(ratio - 1) < 3.5 / math.sqrt(2 * repeats)  # counting every draw would give 2


def test_doubtful_limits_say_why(run):
    [short] = ptagp.upper_limits(run, level=0.9999).values()
    assert math.isnan(short.error)
    assert "too few" in short.notes[0]
    blind = quick_run(model_of(simulated(2), background(log10_A=ptagp.Uniform(-20, -18))))
    notes = " ".join(ptagp.upper_limits(blind)["gw_log10_A"].notes)
    assert "the prior may have set it" in notes
    assert "log-uniform" in notes
    with pytest.warns(UserWarning, match="chains of the run disagree"):
        ptagp.upper_limits(with_draws(run, np.sort(run.draws, axis=None).reshape(run.draws.shape)))


def test_amplitudes_are_chosen_by_name_and_modes_have_frequencies():
    free = ptagp.FreeSpectrum(log10_rho=ptagp.LinearExp(-10, -4))
    pulsars = simulated(2)
    common = ptagp.Process("gw", spectrum=free, modes=3, correlation="uncorrelated")
    run = quick_run(model_of(pulsars, power_law("red"), common))
    limits = ptagp.upper_limits(run)
    assert list(limits) == [f"gw_log10_rho_{k}" for k in range(3)]
    span = np.ptp([pulsar.toas for pulsar in pulsars])
    assert [each.frequency * span for each in limits.values()] == pytest.approx([1, 2, 3])
    own = [f"{pulsar.name}_red_log10_A" for pulsar in pulsars]
    for name, expected in [("red", own), (own[1], own[1:]), (f"{pulsars[0].name}*", own[:1]), ("gw", limits)]:
        assert list(ptagp.upper_limits(run, name)) == list(expected)
    with pytest.raises(ptagp.InputError, match="the nearest is 'gw'"):
        ptagp.upper_limits(run, "gwb")
    with pytest.raises(ptagp.InputError, match="level must be"):
        ptagp.upper_limits(run, level=95)
