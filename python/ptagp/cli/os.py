"""`ptagp os`."""

from pathlib import Path
from typing import Any

import numpy as np

from ptagp.analysis.background import Significance
from ptagp.analysis.optimal import CrossPower, OptimalStatistic, optimal_statistic
from ptagp.cli.display import counted, print_table, say, tell
from ptagp.cli.json_output import print_json
from ptagp.errors import InputError
from ptagp.model import checks
from ptagp.sampling.run import open_run

Results = dict[str, Any]


def os(
    folder: Path,
    /,
    *,
    process: str | None = None,
    draws: int = 1000,
    bins: int | None = None,
    shifts: int = 0,
    scrambles: int = 0,
    seed: int = 0,
    threads: int | None = None,
    data: Path | None = None,
    json: bool = False,
) -> None:
    """Compute the optimal statistic over a run's posterior.

    Parameters
    ----------
    folder
        The run folder.
    process
        The common process (default: the only one, or the background).
    draws
        Posterior draws to average over.
    bins
        Equally full bins of angle (default: the root of the number of pairs, up to 15).
    shifts
        Phase shifts, for a p-value.
    scrambles
        Sky scrambles, for a p-value.
    seed
        Fixes the shifts and scrambles.
    threads
        Threads (default: the cores available).
    data
        The folder where the pulsar files now are, if they have moved.
    json
        Print JSON, which also holds every pair and the covariance of the bins.
    """
    for key, count in (("--shifts", shifts), ("--scrambles", scrambles), ("--seed", seed)):
        checks.count(key, count, least=0, most=2**63 - 1)
    statistic = optimal_statistic(open_run(folder, data=data), process=process, draws=draws, threads=threads)
    results = _results(statistic, bins)
    if shifts:
        results["phase_shifts"] = _significance(statistic.phase_shifts(shifts, seed=seed), seed)
    if scrambles:
        results["sky_scrambles"] = _significance(statistic.sky_scrambles(scrambles, seed=seed), seed)
    if json:
        print_json(results)
    else:
        _print(results)


def _power(power: CrossPower, key: str = "amplitude_squared") -> Results:
    spread = np.quantile(power.snrs, [0.05, 0.95])
    return {key: power.estimate, "sigma": power.sigma, "snr": power.snr, "snr_interval": spread}


def _significance(found: Significance, seed: int) -> Results:
    keys = ("snr", "p_value", "error", "exceeded")
    return {key: getattr(found, key) for key in keys} | {"trials": len(found.background), "seed": seed}


def _results(statistic: OptimalStatistic, bins: int | None) -> Results:
    binned = statistic.binned(bins)
    results = _power(statistic.by_draw) | {
        "process": statistic.process,
        "relative": statistic.relative,
        "draws": len(statistic.by_draw.snrs),
        "model_amplitude_squared": statistic.model_amplitude_squared,
        "binned": vars(binned) | {"sigma": binned.sigma},
        "pairs": vars(statistic.pairs),
    }
    try:
        results["fit"] = {name: _power(power) for name, power in statistic.fit().items()}
    except InputError as error:
        tell(f"note: {error}")
    try:
        modes = statistic.by_frequency().items()
        results["by_frequency"] = [{"frequency": f} | _power(power, "rho_squared") for f, power in modes]
    except InputError as error:
        tell(f"note: {error}")
    return results


def _cells(power: Results, key: str = "amplitude_squared") -> tuple[str, ...]:
    low, high = power["snr_interval"]
    return f"{power[key]:.3e}", f"{power['sigma']:.2e}", f"{power['snr']:.2f}", f"{low:.2f} to {high:.2f}"


def _print(results: Results) -> None:
    unit = "a factor on its spectrum" if results["relative"] else "at 1/yr"
    say(f"Means over {counted(results['draws'], 'draw')} for {results['process']}; A² is {unit}.\n")
    columns = ("error", "S/N", "90% of draws")
    rows = [("hd alone", *_cells(results))]
    rows += [(f"{name}, fitted together", *_cells(power)) for name, power in results.get("fit", {}).items()]
    print_table(("correlation", "A²", *columns), rows)
    if modes := results.get("by_frequency"):
        say()
        rows = [(f"{mode['frequency'] * 1e9:.3f}", *_cells(mode, "rho_squared")) for mode in modes]
        print_table(("nHz", "ρ² (s²)", *columns), rows, left=0)

    binned, scale = results["binned"], results["model_amplitude_squared"]
    say(f"\nAt the posterior medians, in units of the process's own A² = {scale:.3e}:\n")
    keys = ("angle", "pairs", "correlation", "sigma", "hellings_downs")
    rows = [
        (f"{np.degrees(angle):.1f}", str(pairs), f"{mean / scale:.3f}", f"{sigma / scale:.3f}", f"{hd:.3f}")
        for angle, pairs, mean, sigma, hd in zip(*(binned[key] for key in keys), strict=True)
    ]
    print_table(("degrees", "pairs", "correlation", "error", "Hellings–Downs"), rows, left=0)
    for key in ("phase_shifts", "sky_scrambles"):
        if found := results.get(key):
            p = f"{found['p_value']:.2g}"
            p = f"p = {p} ± {found['error']:.1g}" if found["exceeded"] else f"p is below about {p}"
            trials = f"{found['exceeded']:,} of {found['trials']:,} {key.replace('_', ' ')}"
            say(f"\n{trials} reach the S/N of {found['snr']:.2f} at the medians: {p}.")
