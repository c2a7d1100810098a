"""Measure the error and the speed of the paper's formulations on one real pulsar.

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python examples/approximations.py PULSAR.feather

The file needs a noise dictionary with each backend's EFAC, EQUAD and ECORR, as NANOGrav's have.
"""

import argparse
import dataclasses
import time
from functools import partial

import numpy as np

import ptagp
from ptagp import exact

POINTS = 12
SPECTRUM = ptagp.PowerLaw(log10_A=ptagp.Uniform(-15, -13), gamma=ptagp.Uniform(2, 5))
RED = ptagp.Process("red", spectrum=SPECTRUM, modes=30)
DM = ptagp.Process("dm", spectrum=SPECTRUM, modes=30, chromatic_index=2)
TYPICAL = {"efac": 1.0, "equad": -6.5, "ecorr": -6.5}


def draw(model, rng):
    """Return values with spectra from their priors, and white noise near the published one."""
    (pulsar,) = model.pulsars
    values = {}
    for name, prior in model.priors.items():
        if kind := next((kind for kind in TYPICAL if name.endswith(kind)), None):
            centre = pulsar.noisedict.get(name, TYPICAL[kind])
            values[name] = rng.normal(centre, 0.02 if kind == "efac" else 0.1)
        else:
            values[name] = rng.uniform(prior.low, prior.high)
    return values


def timed(function, points):
    """Return the function at each point, and the median CPU time of a call in ms."""
    results, times = [], []
    for point in points:
        start = time.process_time()
        results.append(function(point))
        times.append(time.process_time() - start)
    return np.array(results), 1e3 * np.median(times)


def table(title, model, prepared):
    """Print a row for each function in `prepared`, which takes a model and a reference point."""
    rng = np.random.default_rng(0)
    reference, *points = (draw(model, rng) for _ in range(POINTS + 1))
    white = {name: value for name, value in reference.items() if name.endswith(tuple(TYPICAL))}
    truth, _ = timed(partial(exact.log_likelihood, model, form="quick_w"), points)
    dense, dense_ms = timed(partial(exact.log_likelihood, model), points[:2])
    print(f"\n{title}: the dense G matrix takes {dense_ms:,.0f} ms", end=", ")
    print(f"and is within {np.abs(dense - truth[:2]).max():.0e} of the quick form of W\n")
    print(
        "| Form | Largest error | Spread of error | Set-up, ms | Call, ms | Speed-up | White noise held, ms |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, prepare in prepared.items():
        start = time.process_time()
        function = prepare(model, reference)
        function(reference)
        set_up = 1e3 * (time.process_time() - start)
        found, ms = timed(function, points)
        _, held_ms = timed(function, [point | white for point in points])
        error = found - truth
        print(f"| {name} | {np.abs(error).max():.2g} | {error.std():.2g} | {set_up:,.0f} ", end="")
        print(f"| {ms:.3g} | {dense_ms / ms:,.0f} | {held_ms:.2g} |")


def compressed(*, complement, weighted):
    def prepare(model, reference):
        form = exact.Compressed(model, complement=complement, reference=reference if weighted else None)
        return form.log_likelihood

    return prepare


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pulsar")
    pulsar = ptagp.read_pulsar(parser.parse_args().pulsar)
    print(f"{pulsar.name}: {len(pulsar.toas):,} TOAs, {pulsar.design.shape[1]} timing columns")
    white = ptagp.WhiteNoise(ecorr=True, vary=True)
    baselines = {
        "`Model.log_likelihood`": lambda model, _: model.log_likelihood,
        "quick form of W": lambda model, _: partial(exact.log_likelihood, model, form="quick_w"),
    }
    averaged = {"epoch-averaged": lambda model, _: exact.EpochAveraged(model).log_likelihood}
    compressions = {
        "compressed": compressed(complement=True, weighted=False),
        "compressed, `reference`": compressed(complement=True, weighted=True),
        "no complement": compressed(complement=False, weighted=False),
        "no complement, `reference`": compressed(complement=False, weighted=True),
    }
    table("Red noise", ptagp.Model(pulsar, white=white, processes=[RED]), baselines | averaged | compressions)

    # DMX offsets, which each cover a few days, would absorb the DM process.
    wide = [column.any() and np.ptp(pulsar.toas[column != 0]) > 30 * 86400 for column in pulsar.design.T]
    without_dmx = dataclasses.replace(pulsar, design=pulsar.design[:, wide], design_names=None)
    model = ptagp.Model(without_dmx, white=white, processes=[RED, DM], quadratic_dm=True)
    table("Red noise and DM variations", model, baselines | averaged)

    model = ptagp.Model(pulsar, white=ptagp.WhiteNoise(ecorr=False, vary=True, by="none"), processes=[RED])
    two_component = {"two-component": lambda model, _: exact.TwoComponent(model).log_likelihood}
    table("One EFAC and EQUAD", model, baselines | two_component)


if __name__ == "__main__":
    main()
