"""The compiled likelihood against a dense one, and the things that must not change it."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import core_models as models
import core_tolerances as tolerances
import ptagp
from core_models import common, own, small_model
from ptagp import Uniform, _core, exact
from ptagp.model.compiled import compile_layout

CORRELATIONS = ["uncorrelated", "hd", "monopole", "dipole"]


def assert_dense(model, seed=0):
    (point,) = models.prior_points(model, 1, np.random.default_rng(seed))
    values = dict(zip(model.parameter_names, point, strict=True))
    assert abs(model.log_likelihood(values) - exact.log_likelihood(model, values)) < tolerances.ROUNDING


def awkward(pulsar, rng):
    """Drop and shuffle rows, let the backends observe at once, and spoil the timing columns."""
    pulsar = pulsar.select(rng.random(len(pulsar.toas)) < 0.85)
    rows, design = rng.permutation(len(pulsar.toas)), pulsar.design
    design = design[:, design.any(axis=0)]
    unit = design / np.linalg.norm(design, axis=0)
    extra = [np.zeros(len(rows)), unit[:, -1], unit[:, 0] - 2 * unit[:, -1]]
    design = np.column_stack([unit, *extra[: rng.integers(4)]])
    design = rng.permutation(design * 10.0 ** rng.choice([-25, 0, 25], design.shape[1]), axis=1)
    return ptagp.Pulsar(
        name=pulsar.name,
        pos=pulsar.pos,
        toas=(pulsar.toas + rng.uniform(0, 0.9, len(rows)))[rows],
        residuals=pulsar.residuals[rows],
        toaerrs=pulsar.toaerrs[rows],
        freqs=np.where(rng.random(len(rows)) < 0.1, np.inf, pulsar.freqs)[rows],
        design=design[rows],
        backend_flags=np.where(rng.random(len(rows)) < 0.3, "guest", pulsar.backend_flags)[rows],
    )


@st.composite
def problems(draw):
    """The arguments of a random model. The first pulsar has a year of data, whatever the array's span."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.integers(1, 4))
    options = {
        "seed": rng,
        "toas": draw(st.integers(36, 60)),
        "backends": draw(st.integers(1, 2)),
        "toas_per_epoch": draw(st.integers(1, 5)),
        "dmx": draw(st.integers(0, 3)),
    }
    array = models.pulsars(count, **options)
    array[0] = replace(array[0], toas=array[0].toas[0] + (array[0].toas - array[0].toas[0]) / 10)
    array = [awkward(pulsar, rng) for pulsar in array]
    spectra = st.sampled_from([models.POWER_LAW, models.FREE_SPECTRUM])
    indices = st.sampled_from([0, 2, Uniform(0.5, 4)])
    processes = [
        own(f"own{k}", draw(spectra), modes=draw(st.integers(1, 9)), chromatic_index=draw(indices))
        for k in range(draw(st.integers(0, 2)))
    ]
    kinds = CORRELATIONS + [models.user_matrix(array, share) for share in (1e-6, 0.3, 1.0)]
    for k in range(draw(st.integers(0, 3)) if count > 1 else 0):
        modes = {
            name: draw(st.integers(1, 4)) for name in models.names(array)[-draw(st.integers(2, count)) :]
        }
        processes.append(common(draw(st.sampled_from(kinds)), draw(spectra), f"common{k}", modes=modes))
    lone = draw(st.booleans())
    white = models.free_white(
        equad=draw(st.sampled_from(["t2", "tn", "none"])),
        ecorr=draw(st.booleans()) and (lone or options["toas_per_epoch"] > 2),
        lone_ecorr=lone,
    )
    dip = ptagp.Dip("dip", t0=Uniform(53000, 53300), log10_Amp=models.SECONDS, chromatic_index=Uniform(1, 3))
    return {
        "pulsars": array,
        "white": white,
        "processes": processes,
        "delays": [dip][: draw(st.integers(0, 1))],
    }


@pytest.mark.parametrize("isa", _core.instruction_sets())
@given(problem=problems())
def test_equals_a_dense_computation_on_random_problems(isa, problem):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PTAGP_ISA", isa)
        model = ptagp.Model(**problem)
        assert model.core.instruction_set == isa
    assert_dense(model)


@pytest.mark.parametrize("name", models.BUILDERS)
def test_equals_a_dense_computation_on_the_samplers_models(name):
    assert_dense(small_model(name))


def reordered(pulsar, rng):
    """The same pulsar with its rows in another order."""
    rows = rng.permutation(len(pulsar.toas))
    columns = ("toas", "residuals", "toaerrs", "freqs", "design", "backend_flags")
    return replace(pulsar, **{key: np.asarray(getattr(pulsar, key))[rows] for key in columns})


@given(problem=problems())
def test_order_of_pulsars_processes_and_toas(problem):
    rng, model = np.random.default_rng(0), ptagp.Model(**problem)
    array = [reordered(pulsar, rng) for pulsar in reversed(problem["pulsars"])]
    other = ptagp.Model(**problem | {"pulsars": array, "processes": problem["processes"][::-1]})
    points = models.prior_points(model, 3, rng)
    assert other.parameter_names == model.parameter_names
    assert (
        np.abs(other.core.log_likelihood(points) - model.core.log_likelihood(points)).max()
        < tolerances.ROUNDING
    )


def test_order_of_pulsars_in_the_core():
    """A model sorts its pulsars by name, so only other names put them in another order."""
    array = models.banded(5, dmx=3)
    values = []
    for labels in ("ABCDE", "DAECB"):
        named = [replace(p, name=label, noisedict={}) for p, label in zip(array, labels, strict=True)]
        processes = [own(), *(common(kind) for kind in CORRELATIONS)]
        model = ptagp.Model(named, white=models.free_white(), processes=processes)
        point = {}
        for name, prior in model.priors.items():
            owner, _, rest = name.partition("_")
            key = f"{labels.index(owner)}{rest}" if len(owner) == 1 else name
            point[name] = prior.draw(np.random.default_rng(list(key.encode())))
        values.append(model.log_likelihood(point))
    assert abs(values[0] - values[1]) < tolerances.ROUNDING


@pytest.mark.parametrize("name", models.BUILDERS)
def test_earlier_calls_and_threads_change_nothing(name):
    model = small_model(name)
    points = models.prior_points(model, 4, np.random.default_rng(0))
    points[1, 1:] = points[0, 1:]  # a cache of the unchanged parts would show here
    fresh = np.array([compile_layout(model.layout).log_likelihood(point[None])[0] for point in points])
    order = [0, 1, 0, 2, 2, 1, 3, 0, 1]
    for threads in (1, 3):
        model.core.log_likelihood(np.full_like(points, np.nan))  # nor may a failure leave a trace
        np.testing.assert_array_equal(model.core.log_likelihood(points[order], threads), fresh[order])


# The widest priors in the collaborations' papers, by a part of the parameter's name.
WIDEST = {
    "efac": (0.01, 10),
    "equad": (-10, -4),
    "ecorr": (-10, -4),
    "log10_Amp": (-10, -2),
    "log10_A": (-20, -10),
    "gamma": (0, 7),
    "log10_rho": (-10, -4),
    "idx": (0, 7),
}


@pytest.mark.parametrize("stretch", [1, 30])
@pytest.mark.parametrize("name", models.BUILDERS)
def test_corners_of_the_priors_give_a_number_or_minus_infinity(name, stretch):
    """Stretched 30 times, the corners hold negative EFACs and variances that overflow."""
    model = small_model(name)
    bounds = [
        next((WIDEST[part] for part in WIDEST if part in parameter), prior.quantile([1e-9, 1 - 1e-9]))
        for parameter, prior in model.priors.items()
    ]
    corners, centre = np.array(list(itertools.product(*bounds))), np.mean(bounds, axis=1)
    values = model.core.log_likelihood(centre + stretch * (corners - centre))
    assert np.all(values < np.inf)  # NaN is not
    assert stretch > 1 or np.isfinite(values).mean() >= 0.5
