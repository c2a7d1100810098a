"""A failed factorisation is a rejection, and an error in a user's function reaches the user."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import core_models as models
import core_posteriors as posteriors
import ptagp
from core_models import METHODS, common, lorentzian, own
from ptagp import Uniform, _core

LOWEST, EDGE, HIGHEST = -5.5, -4.0, -3.0
PLACES = {
    "own": lambda spectrum: [own("user", spectrum, modes=2)],
    "uncorrelated": lambda spectrum: [common("uncorrelated", spectrum, modes=2)],
    "hd": lambda spectrum: [common("hd", spectrum, modes=2)],
    "monopole": lambda spectrum: [common("monopole", spectrum, modes=2)],
    "both": lambda spectrum: [own("user", spectrum, modes=2), common("hd", spectrum, modes=2)],
}


def holed(f, log10_level):
    return lorentzian(f, log10_level) * (np.nan if log10_level > EDGE else 1.0)


def model_of(function, place, highest=HIGHEST):
    spectrum = ptagp.UserSpectrum(function, parameters={"log10_level": Uniform(LOWEST, highest)})
    return ptagp.Model(models.pulsars(2), white=models.FIXED_WHITE, processes=PLACES[place](spectrum))


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("bad", [np.nan, -1.0])
def test_an_impossible_spectrum_has_no_likelihood(place, bad):
    model = model_of(lambda f, log10_level: np.full(len(f), bad if log10_level > EDGE else 1e-5), place)
    assert model.log_likelihood([EDGE + 0.1] * len(model.priors)) == -np.inf
    assert np.isfinite(model.log_likelihood([EDGE - 0.1] * len(model.priors)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("place", PLACES)
def test_failures_are_rejected_and_counted_wherever_a_chain_starts(place, method):
    warmup = 400 if method == "metropolis" else 20 if method == "spectral" else 40
    core = model_of(holed, place).core
    sampler = _core.Sampler(core, seed=posteriors.SEED, chains=range(8), method=method, warmup=warmup)
    assert sampler.advance(warmup + 10)[:, warmup:].max() <= EDGE
    assert sum(chain["failed_factorisations"] for chain in sampler.statistics()) > 0


@pytest.mark.parametrize("place", ["own", "both"])
def test_failures_only_cut_the_posterior(place):
    reference = posteriors.from_importance_sampling(model_of(lorentzian, place, highest=EDGE), 2000)
    posteriors.assert_samples(model_of(holed, place), reference, warmup=300)


@pytest.mark.parametrize("method", METHODS)
def test_a_sound_model_has_no_failures(method):
    core = models.small_model("everything_beside_a_background").core
    sampler = _core.Sampler(core, seed=posteriors.SEED, chains=[0], method=method, warmup=50)
    sampler.advance(200)
    (counts,) = sampler.statistics()
    assert counts["failed_factorisations"] == 0
    assert 0 < counts["accepted"] < counts["proposed"]


class Fuse:
    """A spectrum that raises once it has been called `left` times."""

    left = np.inf

    def __call__(self, f, log10_level):
        self.left -= 1
        if self.left < 0:
            raise ZeroDivisionError("from the user's spectrum")
        return lorentzian(f, log10_level)


@pytest.mark.parametrize("threads", [1, 2, 4])
@pytest.mark.parametrize("method", METHODS)
def test_an_exception_surfaces_and_a_stored_state_carries_on(method, threads):
    fuse = Fuse()
    core = model_of(fuse, "both").core
    sampler = _core.Sampler(core, seed=1, chains=[0, 1], method=method)
    state, expected = sampler.state(), sampler.advance(20)
    fuse.left = 15
    with pytest.raises(ZeroDivisionError, match="user's spectrum"):
        sampler.advance(100, threads)
    fuse.left = np.inf
    with pytest.raises(RuntimeError, match="restore"):
        sampler.advance(1)
    sampler.restore(state)
    assert_array_equal(sampler.advance(20, threads), expected)


def test_an_exception_surfaces_from_the_likelihood_and_from_sample():
    fuse = Fuse()
    model = model_of(fuse, "own")
    points = np.full((6, 2), EDGE)
    expected = model.core.log_likelihood(points)
    fuse.left = 3
    with pytest.raises(ZeroDivisionError, match="user's spectrum"):
        model.core.log_likelihood(points, 2)
    fuse.left = 500
    with pytest.raises(ZeroDivisionError, match="user's spectrum"):
        ptagp.sample(model, seed=1, threads=2)
    fuse.left = np.inf
    assert_array_equal(model.core.log_likelihood(points), expected)


@pytest.mark.parametrize("method", METHODS)
def test_sampling_survives_absurd_priors(method):
    spectrum = ptagp.PowerLaw(log10_A=Uniform(-60, 10), gamma=Uniform(-10, 20))
    white = models.free_white(efac=Uniform(1e-6, 1e3), log10_ecorr=Uniform(-30, 3))
    processes = [own(spectrum=spectrum, modes=12), common("hd", spectrum), common("monopole", spectrum)]
    model = ptagp.Model(models.banded(2, dmx=3), white=white, processes=processes)
    draws = _core.Sampler(
        model.core, seed=posteriors.SEED, chains=range(4), method=method, warmup=64
    ).advance(80)
    assert np.isfinite([model.log_prior(draw) for draw in draws.reshape(-1, len(model.priors))]).all()
