"""Show the Fourier sum approaching the time-domain likelihood as its grid is refined and extended.

python examples/fourier_convergence.py [FIGURE]
"""

import argparse
import dataclasses

import numpy as np

import ptagp

DAY = 86400.0
SPAN = 15 * 365.25 * DAY
F_LOW = 1 / (16 * SPAN)
SPECTRUM = ptagp.PowerLaw(log10_A=ptagp.Uniform(-18, -11), gamma=ptagp.Uniform(1, 7))
TRUTH = {"mock_red_log10_A": -14.0, "mock_red_gamma": 13 / 3}
WHITE = ptagp.WhiteNoise(ecorr=False, vary=False, equad="none", efac=1.0)


def model(pulsar, **grid):
    return ptagp.Model(pulsar, white=WHITE, processes=[ptagp.Process("red", spectrum=SPECTRUM, **grid)])


def mock_pulsars(count, toas=200):
    """Yield draws of white noise plus the time-domain kernel, on one set of uneven TOAs."""
    rng = np.random.default_rng(0)
    x = np.r_[0, np.sort(rng.uniform(size=toas - 2)), 1]
    blank = ptagp.Pulsar(
        name="mock",
        toas=53000 * DAY + SPAN * x,
        residuals=np.zeros(toas),
        toaerrs=np.full(toas, 2e-7),
        freqs=np.full(toas, 1400.0),
        design=np.vander(x, 3),
        pos=[1, 0, 0],
    )
    red = ptagp.exact.process_covariance(model(blank, modes=1), TRUTH, "red", f_low=F_LOW)
    root = np.linalg.cholesky(red + np.diag(blank.toaerrs**2))
    for _ in range(count):
        yield dataclasses.replace(blank, residuals=root @ rng.normal(size=toas))


def refined_grid(highest, refinement):
    """Return bins from F_LOW to `highest` / T: so many an octave below 1/T, and so many a harmonic above."""
    low = np.geomspace(F_LOW, 1 / SPAN, 4 * refinement, endpoint=False)
    edges = np.r_[low, np.linspace(1, highest, (highest - 1) * refinement + 1) / SPAN]
    return {"frequencies": (edges[:-1] + edges[1:]) / 2, "widths": np.diff(edges)}


def study(highest, refinements, realisations=8):
    """Return, for each kind of grid and each highest frequency, the rms error of ln L over mock data."""
    grids = {"k / T": [{"modes": modes} for modes in highest]}
    grids["k / T and 3 low modes"] = [{"modes": modes, "low_modes": 3, "f_low": F_LOW} for modes in highest]
    grids |= {f"refinement {r}": [refined_grid(modes, r) for modes in highest] for r in refinements}
    squares = dict.fromkeys(grids, 0.0)
    for pulsar in mock_pulsars(realisations):
        limit = ptagp.exact.time_domain_log_likelihood(model(pulsar, modes=1), TRUTH, f_low=F_LOW)
        for name, series in grids.items():
            sums = np.array([model(pulsar, **grid).log_likelihood(TRUTH) for grid in series])
            squares[name] += (sums - limit) ** 2
    return {name: np.sqrt(total / realisations) for name, total in squares.items()}


def main():
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("figure", nargs="?", default="fourier_convergence.png")
    path = parser.parse_args().figure
    highest = (4, 8, 16, 32, 64, 128)
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    print(f"{'highest frequency × T':22}", *(f"{modes:8}" for modes in highest))
    for name, errors in study(highest, refinements=(1, 2, 4, 8)).items():
        print(f"{name:22}", *(f"{error:8.2g}" for error in errors))
        axes.loglog(highest, errors, "o--" if name.startswith("k / T") else "o-", label=name)
    axes.set_xticks(highest, map(str, highest))
    axes.set_xticks([], minor=True)
    axes.set(xlabel="highest frequency × T", ylabel="rms error of ln L")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main()
