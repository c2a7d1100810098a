"""Measurements of ptagp on simulated data."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ptagp
from harness import Job, Result, run_job
from ptagp_jobs import timed_run

_TIMING = ("spin", "astrometry", "binary", "fd", "jumps")
_BACKENDS = 4
_OTHER_COLUMNS = 19  # those of _TIMING; the rest of a design matrix is DMX
_WHITE = {"efac": 1.05, "log10_t2equad": -6.8, "log10_ecorr": -6.8}
_BACKGROUND_GAMMA = 13 / 3


def _model(pulsars: Sequence[Any], *, vary: bool) -> ptagp.Model:
    """NANOGrav's model: white noise by backend, red noise, and in an array a Hellings–Downs background."""
    gamma = ptagp.Uniform(0, 7)
    red = ptagp.PowerLaw(log10_A=ptagp.Uniform(-20, -11), gamma=gamma)
    processes = [ptagp.Process("red_noise", spectrum=red, modes=30)]
    if len(pulsars) > 1:
        background = ptagp.PowerLaw(log10_A=ptagp.Uniform(-18, -11), gamma=gamma)
        processes.append(ptagp.Process("gw", spectrum=background, modes=14, correlation="hd"))
    return ptagp.Model(pulsars, white=ptagp.WhiteNoise(ecorr=True, vary=vary), processes=processes)


def simulate(
    folder: str, pulsars: int, toas: int, toas_per_epoch: int, columns: int, log10_A: float
) -> Result:
    """Write pulsars whose red noise ranges from unseen to strong, over a background of this amplitude."""
    rng = np.random.default_rng(0)
    mocks = ptagp.mock_pulsars(
        pulsars,
        seed=rng,
        toas=toas,
        toas_per_epoch=toas_per_epoch,
        toaerr=1e-6,
        backends=_BACKENDS,
        timing=_TIMING,
        dmx=columns - _OTHER_COLUMNS,
    )
    model = _model(mocks, vary=True)
    values = {"gw_log10_A": log10_A, "gw_gamma": _BACKGROUND_GAMMA}
    for pulsar in mocks:
        values[f"{pulsar.name}_red_noise_log10_A"] = rng.uniform(-16, -13)
        values[f"{pulsar.name}_red_noise_gamma"] = rng.uniform(1, 5)
    for ending, value in _WHITE.items():
        values |= {name: value for name in model.parameter_names if name.endswith(ending)}
    for pulsar in ptagp.simulate(model, values, seed=rng):
        ptagp.write_pulsar(pulsar, Path(folder) / f"{pulsar.name}.feather")
    return {}


def measure(
    part: str, data: dict[str, Any], vary: bool, settings: dict[str, Any], write: bool = False
) -> Result:
    """Sample simulated pulsars from their files. Another process makes them, so the peak is a user's."""
    with tempfile.TemporaryDirectory() as folder:
        run_job(Job(part, "scale_jobs:simulate", {"folder": folder, **data}))
        began = time.process_time()
        model = _model(sorted(Path(folder).glob("*.feather")), vary=vary)
        read_seconds = time.process_time() - began
        result = timed_run(model, out=Path(folder) / "run" if write else None, **settings)
    return result | {"read_seconds": read_seconds, "columns": model.pulsars[0].design.shape[1]}
