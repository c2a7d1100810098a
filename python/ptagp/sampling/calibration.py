"""The calibration (P–P) plot of simulations whose parameters were drawn from the prior."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ptagp.sampling.files import replacing

_MOST_LABELLED = 10
_BANDS = (0.6827, 0.9545, 0.9973)


def uniformity(ranks: Mapping[str, Sequence[float]]) -> dict[str, float]:
    """Return each parameter's Kolmogorov–Smirnov p-value for the injected values' posterior ranks."""
    from scipy.stats import kstest

    return {name: float(kstest(values, "uniform").pvalue) for name, values in ranks.items()}


def plot_calibration(path: Path, ranks: Mapping[str, Sequence[float]], p_values: Mapping[str, float]) -> None:
    """Draw each parameter's distribution of ranks, and name those that are least uniform."""
    from matplotlib.figure import Figure
    from scipy.stats import binom

    count = max(map(len, ranks.values()))
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots()
    levels = np.linspace(0, 1, 501)
    for share in _BANDS:
        low, high = binom.interval(share, count, levels)
        axes.fill_between(levels, low / count, high / count, color="black", alpha=0.08, linewidth=0)
    axes.plot([0, 1], [0, 1], color="black", linestyle="--", linewidth=0.8)

    lines, labels = [], []
    for place, name in enumerate(sorted(ranks, key=p_values.__getitem__)):
        steps = [0, *sorted(ranks[name]), 1], [*np.linspace(0, 1, count + 1), 1]
        if place < _MOST_LABELLED:
            lines += axes.step(*steps, where="post", zorder=3)
            labels.append(f"{name} (p = {p_values[name]:.2g})")
        else:
            axes.step(*steps, where="post", color="grey", linewidth=0.4)
    title = None if len(ranks) == len(lines) else f"The {len(lines)} least uniform of {len(ranks)}"
    legend = figure.legend(lines, labels, loc="outside right upper", title=title, fontsize="small")
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.set(xlim=(0, 1), ylim=(0, 1), title=f"{count} simulations; bands of 1, 2 and 3 σ at each level")
    axes.set(xlabel="Posterior quantile", ylabel="Share of injected values below it")
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=150)
