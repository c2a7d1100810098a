"""A problem too large for memory is refused with its size, and the stated size is honest."""

import re
import tracemalloc

import pytest

import exact_models as models
import ptagp
from exact_models import YEAR
from ptagp import InputError, exact

F_LOW = 0.03 / YEAR
DENSE = {
    "g_matrix": exact.log_likelihood,
    "m_matrix": lambda model, values: exact.log_likelihood(model, values, form="m_matrix"),
    "function_space": exact.function_space_log_likelihood,
    "two_component": lambda model, values: exact.TwoComponent(model),
    "time_domain": lambda model, values: exact.time_domain_log_likelihood(model, values, f_low=F_LOW),
    "kernel": lambda model, values: exact.process_covariance(model, values, "red", f_low=F_LOW),
    "fourier_sum": lambda model, values: exact.process_covariance(model, values, "red"),
}


def model_of(epochs):
    pulsar = models.pulsar(0, epochs=epochs, spread=0.5)
    model = ptagp.Model(pulsar, white=models.white(by="none"), processes=[models.red()])
    return model, models.draw(model)


@pytest.fixture(scope="module")
def huge():
    return model_of(200_000)


@pytest.mark.parametrize("form", DENSE)
def test_dense_forms_refuse_half_a_million_toas(huge, form):
    with pytest.raises(InputError, match=r"500,000 TOAs needs about \S+ GB"):
        DENSE[form](*huge)


def test_low_rank_forms_take_them_unless_each_epoch_is_a_column(huge):
    found = [exact.log_likelihood(*huge, form=form) for form in ("woodbury", "quick_w")]
    assert found[0] == pytest.approx(found[1], rel=1e-13)
    with pytest.raises(InputError, match="needs about"):
        exact.log_likelihood(*huge, form="woodbury", jitter="low_rank")
    with pytest.raises(InputError, match="epoch averages needs about"):
        exact.EpochAveraged(huge[0]).log_likelihood(huge[1])


@pytest.mark.parametrize("form", DENSE)
def test_the_stated_size_covers_what_is_used(form, monkeypatch):
    model, values = model_of(320)
    tracemalloc.start()
    try:
        DENSE[form](model, values)
        used = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    monkeypatch.setenv("PTAGP_MEMORY_GB", "1e-6")
    with pytest.raises(InputError) as refusal:
        DENSE[form](model, values)
    assert used < 1e9 * float(re.search(r"needs about (\S+) GB", str(refusal.value))[1]) < 6 * used
