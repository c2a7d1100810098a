"""A report's noise.json sets every parameter of the same model in enterprise."""

import json

import numpy as np
import pytest

import ptagp

pytest.importorskip("enterprise")


@pytest.mark.filterwarnings("ignore:the run has not converged")
def test_enterprise_reads_the_noise_file(tmp_path):
    from enterprise.pulsar import FeatherPulsar
    from enterprise.signals import gp_signals, parameter, selections, signal_base, utils, white_signals

    (pulsar,) = ptagp.mock_pulsars(1, seed=1, toas=120, backends=2, toas_per_epoch=3)
    ptagp.write_pulsar(pulsar, tmp_path / "pulsar.feather")
    spectrum = ptagp.PowerLaw(log10_A=ptagp.Uniform(-15, -12), gamma=ptagp.Uniform(1, 5))
    model = ptagp.Model(
        tmp_path / "pulsar.feather",
        white=ptagp.WhiteNoise(ecorr=True, vary=True),
        processes=[ptagp.Process("red_noise", spectrum=spectrum, modes=5)],
    )
    ptagp.report(ptagp.sample(model, out=tmp_path / "run", draws=10, chains=1, seed=1))
    noise = json.loads((tmp_path / "run" / "noise.json").read_text())

    fixed, backend = parameter.Constant(), selections.Selection(selections.by_backend)
    red = utils.powerlaw(log10_A=parameter.Uniform(-15, -12), gamma=parameter.Uniform(1, 5))
    signals = (
        gp_signals.TimingModel(use_svd=True)
        + white_signals.MeasurementNoise(efac=fixed, log10_t2equad=fixed, selection=backend)
        + white_signals.EcorrKernelNoise(log10_ecorr=fixed, selection=backend)
        + gp_signals.FourierBasisGP(red, components=5, name="red_noise")
    )
    pta = signal_base.PTA([signals(FeatherPulsar.read_feather(str(tmp_path / "pulsar.feather")))])
    pta.set_default_params(noise)
    assert set(pta.param_names) < set(noise)

    points = [noise | {f"{pulsar.name}_red_noise_log10_A": value} for value in (-14.5, -13.0, -12.0)]
    theirs = np.array([pta.get_lnlikelihood({name: x[name] for name in pta.param_names}) for x in points])
    assert np.ptp(theirs) > 1
    assert np.ptp(theirs - [model.log_likelihood(x) for x in points]) < 1e-3
