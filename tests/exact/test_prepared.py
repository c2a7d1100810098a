"""The two-component form, epoch averaging and compression."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import exact_models as models
import ptagp
from exact_models import DAY, ROUNDING
from ptagp import InputError, exact


def assert_exact_as_each_parameter_moves(form, model, fixed=()):
    """Products are kept between calls, so one that outlived a change of its parameter would show here."""
    values, target = models.draw(model, 0), models.draw(model, 1)
    for name in model.parameter_names:
        if not any(part in name for part in fixed):
            values[name] = target[name]
            expected = exact.log_likelihood(model, values)
            assert form.log_likelihood(values) == pytest.approx(expected, abs=ROUNDING), name


def pair(**settings):
    return [models.pulsar(seed, **settings) for seed in range(2)]


@pytest.mark.parametrize("equad", ["t2", "tn", "none"])
def test_two_component_form_is_exact(equad):
    model = models.everything(pair(spread=0.5), by="none", equad=equad)
    assert_exact_as_each_parameter_moves(exact.TwoComponent(model), model)


def test_two_component_form_refuses_several_backends():
    with pytest.raises(InputError, match="P0 has 2 white-noise groups"):
        exact.TwoComponent(ptagp.Model(pair(), white=models.white()))


def test_epoch_averaging_is_exact_for_simultaneous_toas():
    model = models.everything(pair())
    assert_exact_as_each_parameter_moves(exact.EpochAveraged(model), model)


def test_epoch_averaging_evaluates_each_process_at_the_mean_time_of_an_epoch():
    pulsar = models.pulsar(0, epochs=8, spread=10 * DAY)
    grid = {"modes": None, "frequencies": [3e-9, 2e-8, 5e-8]}
    noise = models.white(epoch=10 * DAY, ecorr=False)
    model = ptagp.Model(pulsar, white=noise, processes=[models.red(**grid), models.dm(**grid)])
    together = (np.abs(models.lags(pulsar, pulsar)) < 10 * DAY) & (
        pulsar.backend_flags[:, None] == pulsar.backend_flags
    )
    moved = model.with_pulsars(replace(pulsar, toas=together @ pulsar.toas / together.sum(axis=1)))
    values = models.draw(model)
    found = exact.EpochAveraged(model).log_likelihood(values)
    assert found == pytest.approx(exact.log_likelihood(moved, values), abs=ROUNDING)
    assert abs(found - exact.log_likelihood(model, values)) > 1e3 * ROUNDING


@pytest.mark.parametrize("complement", [True, False])
def test_compression_equals_the_two_gaussians_written_by_hand(complement):
    pulsar = models.pulsar(0)
    model = ptagp.Model(pulsar, white=models.white(), processes=[models.red(modes=3)])
    values = models.draw(model)
    g, white = models.complement(pulsar.design), models.white_covariance(pulsar, values)
    red = exact.process_covariance(model, values, "red")
    vectors = g @ linalg.eigh(g.T @ red @ g)[1]
    h, rest = vectors[:, -6:], vectors[:, :-6]
    expected = models.log_gaussian(h.T @ pulsar.residuals, h.T @ (white + red) @ h)
    expected += complement * models.log_gaussian(rest.T @ pulsar.residuals, rest.T @ white @ rest)
    found = exact.Compressed(model, complement=complement).log_likelihood(values)
    assert found == pytest.approx(expected, abs=ROUNDING)
    assert abs(found - exact.log_likelihood(model, values)) > 0.01


def test_compression_is_exact_for_even_white_noise():
    model = models.everything(pair(epochs=30, even_errors=True), index=4, by="none", ecorr=False)
    assert_exact_as_each_parameter_moves(exact.Compressed(model), model)


def test_compression_is_exact_at_its_reference_white_noise():
    model = models.everything(pair(epochs=30), index=4)
    form = exact.Compressed(model, reference=models.draw(model, 0))
    assert_exact_as_each_parameter_moves(form, model, fixed=("_old_", "_new_"))


def test_dropping_the_complement_loses_only_a_constant_at_the_reference_white_noise():
    model = ptagp.Model(pair(), white=models.white(), processes=[models.red(), models.common("hd")])
    reference = models.draw(model)
    form = exact.Compressed(model, complement=False, reference=reference)
    white = {name: value for name, value in reference.items() if "_old_" in name or "_new_" in name}

    def loss(values):
        return exact.log_likelihood(model, values) - form.log_likelihood(values)

    assert loss(models.draw(model, 1) | white) == pytest.approx(loss(reference), abs=ROUNDING)
    assert abs(loss(models.draw(model, 1)) - loss(reference)) > 0.1


@pytest.mark.parametrize("processes", [[], [models.red(modes=40)]], ids=["no basis", "no complement"])
def test_nothing_to_compress_is_exact(processes):
    pulsar = models.pulsar(0, epochs=8, spread=100 * DAY)
    model = ptagp.Model(pulsar, white=models.white(), processes=processes)
    assert_exact_as_each_parameter_moves(exact.Compressed(model, reference=models.draw(model, 2)), model)


def test_compression_refuses_a_free_chromatic_index():
    with pytest.raises(InputError, match="P0_scatter_idx is free"):
        exact.Compressed(models.everything(pair()))
