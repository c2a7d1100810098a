"""What the reproductions of van Haasteren & Vallisneri (2014) share: options, runs, tables and plots."""

import argparse
import functools
import math
import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ptagp
from ptagp.exact import autocorrelation, autocorrelation_length

SHARED = Path(os.environ.get("PTAGP_SHARED", Path(__file__).resolve().parents[2] / "shared"))
COLOURS = {"metropolis": "#555555", "spectral": "#d55e00", "collapsed": "#009e73", "blocked": "#0072b2"}

# A chain of fewer autocorrelation lengths than this underestimates its length.
FEWEST_LENGTHS = 50
_QUICK_SWEEPS = (50, 100)


def parser_for(docstring, sweeps):
    """Return the common options. `sweeps` gives each method's default warm-up and draws."""
    parser = argparse.ArgumentParser(description=docstring.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the figures")
    parser.add_argument("--methods", nargs="+", choices=list(sweeps), default=list(sweeps))
    for method, default in sweeps.items():
        parser.add_argument(
            f"--{method}",
            nargs=2,
            type=int,
            default=default,
            metavar=("WARMUP", "DRAWS"),
            help="sweeps a chain (default: {} {})".format(*default),
        )
    parser.add_argument("--chains", type=int, default=1)
    parser.add_argument("--seed", type=int, default=1, help="of the samplers")
    parser.add_argument("--quick", action="store_true", help="a few sweeps each, to check that it runs")
    return parser


def shared_case(parser, name):
    """Return the model of a case in the shared data, or exit if there is none."""
    path = SHARED / "cases" / f"{name}.toml"
    if not path.is_file():
        parser.error(f"there is no {path}; set PTAGP_SHARED to the folder that holds cases/ and data/")
    return ptagp.load_model(path)


def run_methods(model, options):
    """Return a run of each chosen method."""
    runs = {}
    for method in options.methods:
        warmup, draws = _QUICK_SWEEPS if options.quick else getattr(options, method)
        print(f"{method}: {options.chains} × ({warmup:,} + {draws:,}) sweeps", flush=True)
        runs[method] = ptagp.sample(
            model, method=method, warmup=warmup, draws=draws, chains=options.chains, seed=options.seed
        )
    return runs


@functools.cache
def length(run, name):
    """Return a parameter's exponential autocorrelation length, or the chain's own if it never decays."""
    draws = run[name]
    return min(autocorrelation_length(draws) if np.ptp(draws) else math.inf, draws.shape[1])


def is_bound(run, sweeps):
    """Return whether the run is too short to measure a length of so many sweeps."""
    return FEWEST_LENGTHS * sweeps > run.draws.shape[1]


def shown(run, sweeps):
    """Return a length as text, marked if it is only a lower bound."""
    return f"{'≥ ' if is_bound(run, sweeps) else ''}{sweeps:,.0f}"


def print_table(title, columns, rows):
    """Print a Markdown table. `rows` maps each label to its cells."""
    print(f"\n| {' | '.join([title, *columns])} |\n{'|---' * (len(columns) + 1)}|")
    for label, cells in rows.items():
        print(f"| {' | '.join([label, *cells])} |")


def print_lengths(runs, groups):
    """Print the autocorrelation lengths of named groups of parameters, and each run's least ESS."""

    def cell(run, names):
        lengths = sorted(length(run, name) for name in names)
        median = shown(run, lengths[len(lengths) // 2])
        return median if len(names) == 1 else f"{median} ({shown(run, lengths[-1])})"

    rows = {label: [cell(run, names) for run in runs.values()] for label, names in groups.items()}
    rows["Least ESS"] = [f"{np.min(list(run.ess.values())):,.0f}" for run in runs.values()]
    print_table("Length in sweeps: median (longest)", runs, rows)


def print_posteriors(runs, parameters):
    """Print the median and the central 90% interval of each labelled parameter."""

    def cell(draws):
        return "{:.2f} [{:.2f}, {:.2f}]".format(*np.quantile(draws, [0.5, 0.05, 0.95]))

    rows = {label: [cell(run[name]) for run in runs.values()] for label, name in parameters.items()}
    print_table("Median [5%, 95%]", runs, rows)


def print_agreement(runs, groups):
    """Print how far each run's posterior means lie from the default sampler's, at worst in each group."""
    others = {method: run for method, run in runs.items() if method != "blocked"}
    if "blocked" not in runs or not others:
        return
    default = runs["blocked"]

    def cell(run, names):
        shift = np.array([abs(run[name].mean() - default[name].mean()) for name in names])
        width = np.array([default[name].std() for name in names])
        error = np.sqrt([sum(r[name].var() / r.ess[name] for r in (run, default)) for name in names])
        return f"{np.max(shift / width):.2f} ({np.max(shift / error):.1f})"

    rows = {label: [cell(run, names) for run in others.values()] for label, names in groups.items()}
    print_table("Largest shift of a mean from blocked's: posterior σ (Monte Carlo σ)", others, rows)


def autocorrelation_figure(runs, parameters):
    """Return a panel for each of six labelled parameters, with every run's autocorrelation function."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True).T.flat
    last_lag = 10 * max(length(run, name) for run in runs.values() for name in parameters.values())
    for axes, (label, name) in zip(panels, parameters.items(), strict=True):
        for method, run in runs.items():
            function = autocorrelation(run[name]) if np.ptp(run[name]) else np.ones(run.draws.shape[1])
            axes.plot(
                function[: int(last_lag)],
                "--" if method == "metropolis" else "-",
                color=COLOURS[method],
                label=f"{method}: {shown(run, length(run, name))}",
            )
        axes.axhline(1 / math.e, color="black", linewidth=0.5, linestyle=":")
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.set(xlim=(0, last_lag), ylim=(-0.2, 1.45), yticks=[0, 0.5, 1])
        axes.set_title(label, fontsize="medium")
        axes.legend(frameon=False, fontsize="small", loc="upper right", labelspacing=0.2)
    figure.supxlabel("lag in sweeps", fontsize="medium")
    figure.supylabel("autocorrelation", fontsize="medium")
    return figure


def save(figure, options, name):
    options.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.out / f"{name}.png", dpi=90)
    print(f"wrote {options.out / name}.png")
