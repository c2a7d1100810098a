"""Reproduce section VII A of van Haasteren & Vallisneri (2014): the spectrum of a mock J0437-4715.

python examples/mock_j0437.py [--out FOLDER] [--quick]
"""

import comparison
import numpy as np
from matplotlib.figure import Figure

import ptagp

DAY = 86400.0
YEAR = 365.25 * DAY
NAME = "J0437-4715"
START, SPAN = 50000, 6000 * DAY
ERAS = 5
RECEIVERS = {"1400": "20cm", "820": "40cm", "2300": "13cm"}
AMPLITUDE, GAMMA = 3e-14, 4.33
FREQUENCIES = np.arange(1, 51) / SPAN
# The paper's power law has no 12π².
INJECTED_LOG10_RHO = 0.5 * np.log10(AMPLITUDE**2 * YEAR**3 * (FREQUENCIES * YEAR) ** -GAMMA / SPAN)
SPECTRUM = [f"{NAME}_red_log10_rho_{k}" for k in range(len(FREQUENCIES))]
SWEEPS = {"metropolis": (100_000, 200_000), "spectral": (1000, 10_000), "blocked": (1000, 4000)}


def observations(toaerr):
    """Return 1,500 TOAs from three receivers in each of five eras, with 34 timing parameters."""
    timing = ["spin", "astrometry", "binary", "dm", "fd"]
    (base,) = ptagp.mock_pulsars(
        1, seed=1, toas=1500, start=START, years=SPAN / YEAR, toaerr=toaerr, backends=3, timing=timing
    )
    elapsed = (base.toas - START * DAY) / SPAN
    eras = np.clip(ERAS * elapsed, 0, ERAS - 1).astype(int)
    backends = np.array([f"era{e}_{RECEIVERS[b]}" for e, b in zip(eras, base.flags["band"], strict=True)])
    columns = dict(zip(base.design_names, base.design.T, strict=True))
    for drift, parameter in {"PBDOT": "PB", "A1DOT": "A1", "EPS1DOT": "EPS1"}.items():
        columns[drift] = elapsed * columns[parameter]
    columns |= {f"JUMP_{backend}": backends == backend for backend in np.unique(backends[eras > 0])}
    return ptagp.Pulsar(
        name=NAME,
        toas=base.toas,
        residuals=base.residuals,
        toaerrs=base.toaerrs,
        freqs=base.freqs,
        design=np.column_stack(list(columns.values())),
        design_names=tuple(columns),
        pos=base.pos,
        backend_flags=backends,
    )


def mock_model(toaerr=1e-7):
    """Return the 80-parameter model of simulated residuals, and the values that were injected."""
    spectrum = ptagp.FreeSpectrum(log10_rho=ptagp.Uniform(-10, -3))
    model = ptagp.Model(
        observations(toaerr),
        white=ptagp.WhiteNoise(equad="tn", ecorr=False, vary=True),
        processes=[ptagp.Process("red", spectrum=spectrum, modes=len(FREQUENCIES))],
    )
    rng = np.random.default_rng(2)
    truth = dict(zip(SPECTRUM, INJECTED_LOG10_RHO, strict=True))
    for backend in np.unique(model.pulsars[0].backend_flags):
        truth[f"{NAME}_{backend}_efac"] = rng.uniform(0.8, 1.5)
        truth[f"{NAME}_{backend}_log10_tnequad"] = np.log10(toaerr * rng.uniform(0.5, 1.5))
    return model.with_pulsars(ptagp.simulate(model, truth, seed=rng)), truth


def spectrum_figure(pulsar, runs):
    """Return the residuals less a quadratic, above each run's spectrum."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    top, bottom = figure.subplots(2, height_ratios=[2, 3])
    days = pulsar.toas / DAY
    spin_down = np.polynomial.Polynomial.fit(days, pulsar.residuals, 2)(days)
    top.plot(days, 1e6 * (pulsar.residuals - spin_down), ".", color="black", markersize=2)
    top.set(xlabel="MJD", ylabel="residual (µs)")
    bottom.plot(1e9 * FREQUENCIES, 2 * INJECTED_LOG10_RHO, "--", color="black", linewidth=1, label="injected")
    for place, (method, run) in enumerate(runs.items()):
        log10_variance = np.array([2 * run[name].ravel() for name in SPECTRUM])
        bottom.errorbar(
            1e9 * (FREQUENCIES + 0.22 * (place - (len(runs) - 1) / 2) / SPAN),
            log10_variance.mean(axis=1),
            log10_variance.std(axis=1),
            fmt=".",
            markersize=4,
            linewidth=1,
            color=comparison.COLOURS[method],
            label=method,
        )
    bottom.set(xlabel="frequency (nHz)", ylabel="log₁₀ variance (s²): mean ± σ")
    bottom.legend(frameon=False)
    return figure


def print_gains(runs, groups):
    """Print how many times shorter than Metropolis's each parameter's length is."""
    others = {method: run for method, run in runs.items() if method != "metropolis"}
    if "metropolis" not in runs or not others:
        return

    def cell(run, names):
        gains = [comparison.length(runs["metropolis"], name) / comparison.length(run, name) for name in names]
        return "{:,.0f} [{:,.0f}, {:,.0f}]".format(*np.quantile(gains, [0.5, 0.25, 0.75]))

    rows = {label: [cell(run, names) for run in others.values()] for label, names in groups.items()}
    comparison.print_table("Times shorter than metropolis: median [quartiles]", others, rows)


def print_recovery(runs, truth):
    def covered(run):
        return sum(0.05 < np.mean(run[name] < value) < 0.95 for name, value in truth.items())

    rows = {
        "Variances with a length of 1": [
            f"{sum(comparison.length(run, name) == 1 for name in SPECTRUM)} of {len(SPECTRUM)}"
            for run in runs.values()
        ],
        "Injected values within their 90% interval": [
            f"{covered(run)} of {len(truth)}" for run in runs.values()
        ],
    }
    comparison.print_table("Count", runs, rows)


def main(arguments=None):
    parser = comparison.parser_for(__doc__, SWEEPS)
    parser.add_argument("--toaerr", type=float, default=1e-7, help="the median TOA uncertainty in seconds")
    options = parser.parse_args(arguments)
    model, truth = mock_model(options.toaerr)
    runs = comparison.run_methods(model, options)

    groups = {
        "EFAC": [name for name in truth if name.endswith("efac")],
        "EQUAD": [name for name in truth if name.endswith("equad")],
        "Variances": SPECTRUM,
    }
    panels = {
        f"{kind}, {receiver}": f"{NAME}_era2_{receiver}_{suffix}"
        for kind, suffix in (("EFAC", "efac"), ("EQUAD", "log10_tnequad"))
        for receiver in ("40cm", "20cm")
    }
    panels |= {f"Variance at {1e9 * FREQUENCIES[k]:.2f} nHz": SPECTRUM[k] for k in (0, 1)}
    comparison.print_lengths(runs, groups)
    print_gains(runs, groups | {"All": model.parameter_names})
    print_recovery(runs, truth)
    comparison.print_agreement(runs, groups)
    comparison.save(spectrum_figure(model.pulsars[0], runs), options, "j0437_spectrum")
    comparison.save(comparison.autocorrelation_figure(runs, panels), options, "j0437_autocorrelation")


if __name__ == "__main__":
    main()
