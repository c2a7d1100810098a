"""Explicit offsets and weights: integrating them out must give the marginal likelihood."""

import numpy as np
import pytest

import exact_models as models
import ptagp
from exact_models import ROUNDING
from ptagp import InputError, exact


def log_integral(log_density, scales):
    """Integrate the exponential of a quadratic, whose coefficients finite differences give exactly."""
    steps = np.diag(scales)
    centre = log_density(0 * scales)
    up, down = (np.array([log_density(sign * step) for step in steps]) for sign in (1, -1))
    curvature = np.diag(2 * centre - up - down)
    for i, j in zip(*np.triu_indices(len(scales), 1), strict=True):
        curvature[i, j] = curvature[j, i] = up[i] + up[j] - centre - log_density(steps[i] + steps[j])
    slope = (up - down) / 2
    peak = centre + slope @ np.linalg.solve(curvature, slope) / 2
    return peak - np.linalg.slogdet(curvature / (2 * np.pi))[1] / 2 + np.log(scales).sum()


def log_volume(design):
    """Half the log determinant of MᵀM."""
    lengths = np.linalg.norm(design, axis=0)
    return np.log(np.linalg.svd(design / lengths, compute_uv=False)).sum() + np.log(lengths).sum()


@pytest.fixture(scope="module")
def single():
    model = models.everything([models.pulsar(0)])
    return model, models.draw(model), model.pulsars[0].design


def test_explicit_offsets_and_their_finite_prior_equal_the_gaussian_written_by_hand():
    pulsar = models.pulsar(0)
    model = ptagp.Model(pulsar, white=models.white())
    values, design = models.draw(model), pulsar.design
    offsets = np.array([1, -2, 3, 1, 2]) * 1e-6 / np.linalg.norm(design, axis=0)
    data, white = pulsar.residuals - design @ offsets, models.white_covariance(pulsar, values)
    explicit = exact.function_space_log_likelihood(model, values, offsets={"P0": offsets})
    assert explicit == pytest.approx(models.log_gaussian(data, white), abs=ROUNDING)
    finite = exact.function_space_log_likelihood(
        model, values, offsets={"P0": offsets}, offset_variances={"P0": offsets**2}
    )
    expected = models.log_gaussian(data, white + design * offsets**2 @ design.T)
    assert finite == pytest.approx(expected, abs=ROUNDING)


def test_the_integral_over_offsets_is_the_marginal_likelihood(single):
    model, values, design = single
    integral = log_integral(
        lambda offsets: exact.function_space_log_likelihood(model, values, offsets={"P0": offsets}),
        1e-4 / np.linalg.norm(design, axis=0),
    )
    assert integral + log_volume(design) == pytest.approx(exact.log_likelihood(model, values), abs=ROUNDING)


def test_a_widening_prior_tends_to_the_marginal_likelihood(single):
    model, values, design = single

    def error(variance):
        variances = variance / np.linalg.norm(design, axis=0) ** 2
        finite = exact.function_space_log_likelihood(model, values, offset_variances={"P0": variances})
        constant = np.log(2 * np.pi * variances).sum() / 2 + log_volume(design)
        return finite + constant - exact.log_likelihood(model, values)

    assert error(1e-4) / error(1e-2) == pytest.approx(100, rel=0.01)
    assert abs(error(1e3)) < ROUNDING


def test_the_integral_over_weights_is_the_function_space_likelihood():
    processes = [models.dm(modes=1), models.common("hd", modes={"P0": 1, "P1": 2})]
    model = ptagp.Model([models.pulsar(0), models.pulsar(1)], white=models.white(), processes=processes)
    values, offsets = models.draw(model), {"P1": [1e-6, 0, 0, 0, -2e-6]}

    def joint(w):
        weights = {"P0": {"dm": w[:2], "hd": w[2:4]}, "P1": {"dm": w[4:6], "hd": w[6:]}}
        return exact.weight_space_log_likelihood(model, values, weights, offsets=offsets)

    expected = exact.function_space_log_likelihood(model, values, offsets=offsets)
    assert log_integral(joint, np.full(10, 1e-6)) == pytest.approx(expected, abs=ROUNDING)


def test_a_clock_error_has_a_density_only_where_the_pulsars_share_it():
    pulsars = [models.pulsar(seed) for seed in range(3)]
    model = ptagp.Model(pulsars, white=models.white(), processes=[models.common("monopole", modes=1)])
    values = models.draw(model)

    def joint(w):  # w is measured along the subspace
        weights = {p.name: {"monopole": w / np.sqrt(3)} for p in pulsars}
        return exact.weight_space_log_likelihood(model, values, weights)

    expected = exact.function_space_log_likelihood(model, values)
    assert log_integral(joint, np.full(2, 1e-6)) == pytest.approx(expected, abs=ROUNDING)
    assert exact.weight_space_log_likelihood(model, values, {"P0": {"monopole": 1e-7}}) == -np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"offsets": {"Q": 0}}, "'Q' is not one of P0"),
        ({"offsets": [0, 0]}, "must be a mapping"),
        ({"offsets": {"P0": [0, 0]}}, "5 of them"),
        ({"offsets": {"P0": np.nan}}, "finite"),
        ({"offset_variances": {"P0": -1}}, "negative"),
    ],
)
def test_refuses_bad_offsets(single, arguments, message):
    with pytest.raises(InputError, match=message):
        exact.function_space_log_likelihood(*single[:2], **arguments)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"red": {}}, "'red' is not one of P0"),
        ({"P0": {"gw": 0}}, "'gw'"),
        ({"P0": {"dm": [0]}}, "8 of them"),
    ],
)
def test_refuses_bad_weights(single, weights, message):
    with pytest.raises(InputError, match=message):
        exact.weight_space_log_likelihood(*single[:2], weights)
