"""Reproduce the funnel of J1910+1256, in section VI B of van Haasteren & Vallisneri (2014).

python examples/funnel_j1910.py [--out FOLDER] [--quick]
"""

import comparison
import numpy as np
from matplotlib.figure import Figure

import ptagp

YEAR = 365.25 * 86400.0
MODES = 30
AMPLITUDE, GAMMA = "J1910+1256_red_noise_log10_A", "J1910+1256_red_noise_gamma"
RED_NOISE = {"log₁₀ A": AMPLITUDE, "γ": GAMMA}
LIMITS = ((-20, -11), (0, 7))
SWEEPS = {"spectral": (1000, 30_000), "collapsed": (1000, 10_000), "blocked": (1000, 10_000)}
TRACED_SWEEPS = 3000


def drawn_power(model, values, seed):
    """Draw the red noise given the data, and return sine² + cosine² of its weights at each frequency."""
    toas, points = model.pulsars[0].toas, 4 * MODES
    times = toas.min() + np.ptp(toas) * np.arange(points) / points
    (curve,) = ptagp.reconstruct(model, values, draws=1, seed=seed).process("red_noise", times=times).draws
    return np.abs(2 / points * np.fft.rfft(curve)[1 : MODES + 1]) ** 2


def conditional(power, span, log10_amplitude, gamma):
    """Return the probability of each point of an even grid given the weights: the paper's equation 49."""
    cycles_per_year = np.arange(1, MODES + 1) * YEAR / span
    at_one_year = 100.0 ** log10_amplitude[..., None] * YEAR**3 / (12 * np.pi**2 * span)
    variance = at_one_year * cycles_per_year ** -gamma[..., None]
    log_density = -(0.5 * power / variance + np.log(variance)).sum(axis=-1)
    density = np.exp(log_density - log_density.max())
    return density / density.sum()


def draw_conditionals(axes, model, run, seed):
    """Outline 68% and 95% of the conditional at five draws of the run, and return its σ in log₁₀ A."""
    points = run.draws.reshape(-1, len(run.parameter_names))
    by_amplitude = np.argsort(run[AMPLITUDE].ravel())
    grid = np.meshgrid(*(np.linspace(low, high, 400) for low, high in LIMITS))
    widths = []
    for k, share in enumerate((0.1, 0.3, 0.5, 0.7, 0.9)):
        power = drawn_power(model, points[by_amplitude[int(share * len(points))]], seed + k)
        probability = conditional(power, np.ptp(model.pulsars[0].toas), *grid)
        rising = np.sort(probability.ravel())
        levels = rising[np.searchsorted(np.cumsum(rising), [0.05, 0.32])]
        axes.contour(*grid, probability, levels, colors="white", linewidths=1)
        widths.append(np.sqrt(np.cov(grid[0].ravel(), aweights=probability.ravel(), ddof=0)))
    return widths


def main(arguments=None):
    parser = comparison.parser_for(__doc__, SWEEPS)
    options = parser.parse_args(arguments)
    model = comparison.shared_case(parser, "noise_j1910")
    runs = comparison.run_methods(model, options)

    groups = {label: [name] for label, name in RED_NOISE.items()}
    groups["White noise"] = [name for name in model.parameter_names if name not in RED_NOISE.values()]
    comparison.print_lengths(runs, groups)
    comparison.print_posteriors(runs, RED_NOISE)
    comparison.print_agreement(runs, groups)

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    panels = figure.subplot_mosaic([["posterior", method] for method in runs])
    best = max(runs.values(), key=lambda run: np.nan_to_num(run.ess[AMPLITUDE]))
    panels["posterior"].hist2d(
        best[AMPLITUDE].ravel(), best[GAMMA].ravel(), bins=36, range=LIMITS, cmap="cividis"
    )
    panels["posterior"].set(xlabel="log₁₀ A", ylabel="γ")
    widths = draw_conditionals(panels["posterior"], model, best, options.seed)
    print(f"\nσ of log₁₀ A in the posterior: {best[AMPLITUDE].std():.2f}")
    print(f"σ of log₁₀ A given the weights: {min(widths):.3f} to {max(widths):.3f}")
    for method, run in runs.items():
        trace = run[AMPLITUDE][0, :TRACED_SWEEPS]
        panels[method].plot(trace, ".", markersize=1.5, color=comparison.COLOURS[method])
        panels[method].set(ylim=LIMITS[0], ylabel="log₁₀ A")
        title = f"{method}: length {comparison.shown(run, comparison.length(run, AMPLITUDE))}"
        panels[method].set_title(title, fontsize="medium")
    panels[options.methods[-1]].set_xlabel("sweep")
    comparison.save(figure, options, "j1910_funnel")


if __name__ == "__main__":
    main()
