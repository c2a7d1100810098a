"""Small simulated arrays, and evidences integrated on a grid, for the tests of the statistics."""

import numpy as np
from scipy.special import logsumexp

import ptagp
from ptagp.sampling.run import Run

WHITE = ptagp.WhiteNoise(ecorr=False, equad="none", vary=False)
AMPLITUDE = ptagp.Uniform(-16.0, -12.5)
INDEX = ptagp.Uniform(1.0, 6.0)


def power_law(name, log10_A=AMPLITUDE, gamma=13 / 3, modes=4, **settings):
    return ptagp.Process(name, spectrum=ptagp.PowerLaw(log10_A=log10_A, gamma=gamma), modes=modes, **settings)


def background(correlation="uncorrelated", **settings):
    return power_law("gw", correlation=correlation, **settings)


def model_of(pulsars, *processes):
    return ptagp.Model(pulsars, white=WHITE, processes=processes)


def simulated(count, *processes, seed=1, toas=40, **settings):
    """Return pulsars whose residuals hold processes with constant parameters."""
    pulsars = ptagp.mock_pulsars(count, seed=seed, toas=toas, timing=["spin"], **settings)
    return ptagp.simulate(model_of(pulsars, *processes), {}, seed=seed)


def quick_run(model, seed=1, draws=500, **settings):
    return ptagp.sample(model, draws=draws, seed=seed, threads=1, **settings)


def with_draws(run, draws):
    """Return a run of the same model with other draws."""
    outcome = ptagp.sampling.record.Outcome(stopped="draws", draws=draws.shape[1], failed_factorisations=0)
    return Run(run._record, outcome, np.array(draws), folder=None, model=run.model)


def midpoints(prior, cells):
    """Return the centres of equal cells of a bounded prior, and the logarithm of each cell's mass."""
    centres = prior.low + (np.arange(cells) + 0.5) / cells * (prior.high - prior.low)
    log_density = prior.log_density(centres)
    return centres, log_density - logsumexp(log_density)


def grid_evidence(model):
    """Return ln Z of a model with one or two parameters, by the midpoint rule."""
    cells = 5000 if len(model.priors) == 1 else 150
    axes, masses = zip(*(midpoints(prior, cells) for prior in model.priors.values()), strict=True)
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return logsumexp(model.core.log_likelihood(points) + sum(np.meshgrid(*masses)).ravel())


def pulsar_evidences(model, common, cells, without=-1):
    """Return each pulsar's ln Z at the given common values, its `red_noise` integrated on a grid."""
    first = model.pulsars[0].name
    keys = [key for key in ("log10_A", "gamma") if f"{first}_red_noise_{key}" in model.priors]
    axes = [midpoints(model.priors[f"{first}_red_noise_{key}"], cells)[0] for key in keys]
    values = {key: axis.ravel() for key, axis in zip(keys, np.meshgrid(*axes), strict=True)}
    size = cells ** len(keys)
    columns = [
        np.full(size, common[name]) if name in common else values[name.partition("_red_noise_")[2]]
        for name in model.parameter_names
    ]
    return logsumexp(model.core.pulsar_log_likelihoods(np.column_stack(columns), without), axis=0, b=1 / size)
