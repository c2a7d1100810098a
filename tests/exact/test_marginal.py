"""The exact forms of the marginal likelihood, against a covariance written out by hand and each other."""

import dataclasses
import json
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest

import exact_models as models
import ptagp
from exact_models import DAY, ROUNDING, YEAR
from ptagp import InputError, exact
from shared_data import CASES, needs_shared

FORMS = ["g_matrix", "m_matrix", "woodbury", "quick_w"]
each_form = pytest.mark.parametrize("form", FORMS)
each_jitter = pytest.mark.parametrize("jitter", ["blocks", "low_rank"])


def cosines(a, b, frequencies, variances):
    return np.cos(2 * np.pi * models.lags(a, b)[..., None] * frequencies) @ variances


def own_covariance(p, values, span, convention):
    """What `models.everything` gives one pulsar, without its common processes."""

    def value(key):
        return values[f"{p.name}_{key}"]

    def process(modes, density, weights=1.0, span=span):
        f = np.arange(1, modes + 1) / span
        return cosines(p, p, f, density(f) / span) * np.outer(weights, weights)

    def red(f):
        return models.power_law(f, value("red_log10_A"), value("red_gamma"))

    def dm(f):
        return 12 * np.pi**2 * models.power_law(f, value("dm_log10_A"), 3)

    def broken(f):
        return models.power_law(f, value("scatter_log10_A"), 4) * (1 + (f / 10**-8.1) ** (1 / 0.3)) ** 0.9

    def turnover(f):
        return models.power_law(f, value("band_log10_A"), 4) / (1 + (10**-8.2 / f) ** 2) ** 1.4

    low, low_band = np.sqrt([1 / 32, 1 / 8]) / span, p.freqs < 1200
    return (
        models.white_covariance(p, values, convention)
        + models.same_epoch(p, low_band) * 100 ** value("low_log10_ecorr")
        + process(5, red)
        + cosines(p, p, low, red(low) * np.array([1 / 8, 1 / 4]) / span)
        + process(4, dm, 1 / (2.41e-4 * p.freqs**2))
        + process(3, broken, (1400 / p.freqs) ** value("scatter_idx"))
        + process(2, turnover, low_band, np.ptp(p.toas))
        + process(2, lambda f: models.lorentzian(f, value("user_log10_level")))
        + models.ramps(p) @ models.ramps(p).T * 100 ** value("ramps_log10_rho")
    )


def delay(p, values):
    def value(key):
        return values[f"{p.name}_{key}"]

    days = p.toas / DAY - value("dip_t0")
    dip = -(10 ** value("dip_log10_Amp")) * (days >= 0) * np.exp(-days / 10 ** value("dip_log10_tau"))
    annual = 10 ** value("annual_log10_Amp") * np.sin(2 * np.pi * p.toas / YEAR + value("annual_phase"))
    return (dip + annual) * (1400 / p.freqs) ** 2 + value("bump_amplitude") * models.bump(p)


def by_hand(pulsars, values, convention):
    span = np.ptp(np.concatenate([p.toas for p in pulsars]))
    f = np.arange(1, 4) / span
    hd_modes = dict(zip(pulsars, [0, 2, 3, 2], strict=True))

    def phi(name):
        return models.power_law(f, values[f"{name}_log10_A"], values[f"{name}_gamma"]) / span

    def block(a, b):
        variances = (
            phi("hd") * models.hellings_downs(a, b) * (np.arange(3) < min(hd_modes[a], hd_modes[b]))
            + [100 ** values[f"monopole_log10_rho_{k}"] for k in range(3)]
            + phi("dipole") * (a.pos @ b.pos)
            + phi("uncorrelated") * (a is b)
        )
        return cosines(a, b, f, variances) + (own_covariance(a, values, span, convention) if a is b else 0)

    covariance = np.block([[block(a, b) for b in pulsars] for a in pulsars])
    data = np.concatenate([p.residuals - delay(p, values) for p in pulsars])
    return models.projected_log_gaussian(pulsars, covariance, data)


@pytest.fixture(scope="module", params=["t2", "tn"])
def case(request):
    pulsars = [models.pulsar(seed, spread=0.5) for seed in range(4)]
    model = models.everything(pulsars, equad=request.param)
    values = models.draw(model)
    return model, values, by_hand(pulsars, values, request.param)


@each_form
@each_jitter
def test_equals_the_covariance_written_by_hand(case, form, jitter):
    model, values, expected = case
    assert exact.log_likelihood(model, values, form=form, jitter=jitter) == pytest.approx(
        expected, abs=ROUNDING
    )


def test_equals_the_fast_path_with_the_same_constant(case):
    model, values, _ = case
    assert exact.log_likelihood(model, values) == pytest.approx(model.log_likelihood(values), abs=ROUNDING)


@each_form
@each_jitter
def test_white_noise_alone_over_independent_pulsars(form, jitter):
    pulsars = [models.pulsar(seed) for seed in range(2)]
    model = ptagp.Model(pulsars, white=models.white())
    values = models.draw(model)
    expected = sum(models.projected_log_gaussian([p], models.white_covariance(p, values)) for p in pulsars)
    assert exact.log_likelihood(model, values, form=form, jitter=jitter) == pytest.approx(
        expected, abs=ROUNDING
    )


@each_form
def test_only_the_span_of_the_design_matrix_matters(form):
    pulsar = models.pulsar(0)
    design = pulsar.design
    untidy = np.column_stack([design * [1e-15, 1, 1e15, 1, 7], 0 * design[:, 0], design[:, 0] - design[:, 4]])
    model = ptagp.Model(pulsar, white=models.white(), processes=[models.red()])
    other, values = model.with_pulsars(dataclasses.replace(pulsar, design=untidy)), models.draw(model)
    expected = exact.log_likelihood(model, values)
    assert exact.log_likelihood(other, values, form=form) == pytest.approx(expected, abs=ROUNDING)


@each_form
def test_no_timing_model_and_no_ecorr(form):
    pulsar = models.pulsar(0)
    pulsar = dataclasses.replace(pulsar, design=np.zeros((len(pulsar.toas), 1)))
    model = ptagp.Model(pulsar, white=models.white(ecorr=False, equad="none", efac=1))
    expected = models.log_gaussian(pulsar.residuals, np.diag(pulsar.toaerrs**2))
    assert exact.log_likelihood(model, {}, form=form, jitter="low_rank") == pytest.approx(
        expected, abs=ROUNDING
    )


@pytest.mark.parametrize("form", ["g_matrix", "m_matrix"])
def test_dense_forms_keep_the_white_noise_under_red_noise_1e16_times_as_strong(form):
    pulsar = models.pulsar(0, epochs=10)
    spectrum = ptagp.PowerLaw(log10_A=-7.8, gamma=7)
    noise = models.white(ecorr=False, equad="none", efac=1)
    model = ptagp.Model(pulsar, white=noise, processes=[models.red(spectrum=spectrum, modes=2)])
    span = np.ptp(pulsar.toas)
    f = np.array([1, 2]) / span
    phase = 2 * np.pi * np.outer(pulsar.toas - pulsar.toas.min(), f)
    root = np.hstack([np.sin(phase), np.cos(phase)]) * np.tile(
        np.sqrt(models.power_law(f, -7.8, 7) / span), 2
    )
    amplitude_ratio = root.max() / pulsar.toaerrs.min()
    assert amplitude_ratio**2 > 1e16
    with mp.workdps(40):
        g, root = mp.matrix(models.complement(pulsar.design)), mp.matrix(root)
        covariance = g.T * (mp.diag(pulsar.toaerrs**2) + root * root.T) * g
        data = g.T * mp.matrix(pulsar.residuals)
        expected = -((data.T * mp.lu_solve(covariance, data))[0] + mp.log(mp.det(2 * mp.pi * covariance))) / 2
    # Working with square roots, rounding grows with the ratio of amplitudes and not that of variances.
    rounding = np.finfo(float).eps * amplitude_ratio
    assert exact.log_likelihood(model, {}, form=form) == pytest.approx(float(expected), abs=rounding)


@needs_shared
@pytest.mark.parametrize(
    ("name", "form"),
    [
        *(("noise_j0557", form) for form in FORMS),
        ("noise_epta_j1738", "g_matrix"),
        ("hd_epta_six", "quick_w"),
    ],
)
def test_differences_equal_those_of_enterprise(name, form):
    model = ptagp.load_model(CASES / f"{name}.toml")
    reference = json.loads((CASES / f"{name}.likelihood.json").read_text())
    points = [dict(zip(reference["names"], point, strict=True)) for point in reference["points"][:3]]
    found = [exact.log_likelihood(model, point, form=form) for point in points]
    assert np.ptp(np.subtract(found, reference["log_likelihood"][:3])) < 1e-3


def test_refuses_unknown_options_and_missing_values(case):
    model, values, _ = case
    with pytest.raises(InputError, match="form must be one of 'g_matrix'"):
        exact.log_likelihood(model, values, form="G")
    with pytest.raises(InputError, match="jitter must be one of 'blocks'"):
        exact.log_likelihood(model, values, jitter=True)
    with pytest.raises(InputError, match="lacks"):
        exact.log_likelihood(model, {})


def test_is_loaded_on_first_use():
    script = "import sys, ptagp; assert 'ptagp.exact' not in sys.modules; print(ptagp.exact.__name__)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "ptagp.exact"
