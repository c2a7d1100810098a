"""The tables and the plot of the comparison with the peers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import plan
from ess_bound import CONFIDENCE, TRUSTED_ESS, least_ess_limit
from harness import Result, figure, having, plot, spread, table, verdict

_START_UP_SHARE = 0.1
_BOUND_NOTE = f"""\
"<" marks a peer that did not converge, with a least ESS under {TRUSTED_ESS}: the figure is a \
{CONFIDENCE:.0%} upper limit for that run.
† The peer had not finished adapting when its burn-in ended, so a longer run may do better.
"""


@dataclass(frozen=True)
class PeerRate:
    """A peer's least ESS per second, or an upper limit on it."""

    result: Result
    rate: float
    bound: bool

    @classmethod
    def of(cls, result: Result) -> "PeerRate":
        estimates = list(result["ess"].values())
        bound = min(estimates) < TRUSTED_ESS
        ess = least_ess_limit(estimates, result["draws"]) if bound else min(estimates)
        return cls(result, ess / result["seconds"], bound)

    def __str__(self) -> str:
        return f"{'< ' * self.bound}{figure(self.rate)}{'' if self.result['adapted'] else ' †'}"


def report(results: list[Result], folder: Path) -> str:
    ours = {
        case: runs
        for case in plan.ALL_CASES
        if (runs := having(results, job="ptagp_jobs:sampling", case=case))
    }
    peers = {r["case"]: PeerRate.of(r) for r in results if r["job"].endswith("_sampling")}
    _plot(ours, peers, folder / "peers.png")
    sections = {
        "Least bulk ESS per CPU second": table(
            ["Case", "ptagp: median (range)", "Seeds", "Peer", "Peer's", "Ratio", "Target", ""],
            (_sampling_row(case, runs, peers) for case, runs in ours.items()),
        )
        + f"\n{_BOUND_NOTE}\n![](peers.png)\n",
        f"ESS {plan.RACE_ESS} on every parameter": table(
            ["Case", "ptagp, CPU s", f"{plan.RACE_CALLS} calls of enterprise, CPU s", "In calls", ""],
            _race_rows(ours.get(plan.RACE, []), results),
        ),
        "One call of the likelihood": table(
            ["Case", "ptagp, ms", "Peer", "Peer's, ms", "Ratio", "Target", ""], _likelihood_rows(results)
        ),
        "ptagp's runs": table(
            ["Case", "Warm-up + draws", "CPU s", "Compiling", "Sweep, ms", "Least ESS", "R-hat", "Slowest"],
            (_run_row(case, runs) for case, runs in ours.items()),
        ),
        "The peers' runs": table(
            ["Case", "Run", "CPU s after burn-in", "Draws kept", "Least estimated ESS", "Median"],
            (_peer_row(peer.result) for peer in peers.values()),
        ),
    }
    return "# ptagp beside its peers\n" + "".join(
        f"\n## {title}\n\n{text}" for title, text in sections.items()
    )


def _rates(runs: Sequence[Result]) -> list[float]:
    return [run["least_ess"] / run["seconds"] for run in runs]


def _sampling_row(case: str, runs: Sequence[Result], peers: dict[str, PeerRate]) -> list[str]:
    unconverged = " (not converged)" if any(run["least_ess"] < TRUSTED_ESS for run in runs) else ""
    row = [f"`{case}`", spread(_rates(runs)) + unconverged, str(len(runs))]
    if (target := plan.SAMPLING.get(case)) is None:
        return [*row, "", "", "", "", ""]
    name, wanted = target.peer + ("" if target.on == case else f" on `{target.on}`"), f"{target.factor:,}×"
    if (peer := peers.get(target.on)) is None:
        return [*row, name, "not run", "", wanted, ""]
    ratio = median(_rates(runs)) / peer.rate
    met = ratio >= target.factor
    outcome = "not shown" if unconverged or (peer.bound and not met) else verdict(met)
    return [*row, name, str(peer), f"{'> ' * peer.bound}{figure(ratio)}×", wanted, outcome]


def _call_seconds(results: Sequence[Result], job: str, case: str) -> float | None:
    return next((result["call_seconds"] for result in having(results, job=job, case=case)), None)


def _race_rows(runs: Sequence[Result], results: Sequence[Result]) -> Iterator[list[str]]:
    if not runs:
        return
    seconds = [run["seconds"] for run in runs]
    row = [f"`{plan.RACE}`", spread(seconds)]
    if (call := _call_seconds(results, "peer_jobs:enterprise_likelihood", plan.RACE)) is None:
        yield [*row, "not run", "", ""]
        return
    calls, reached = median(seconds) / call, all(run["least_ess"] >= plan.RACE_ESS for run in runs)
    yield [*row, figure(plan.RACE_CALLS * call), figure(calls), verdict(reached and calls <= plan.RACE_CALLS)]


def _likelihood_rows(results: Sequence[Result]) -> Iterator[list[str]]:
    for result in having(results, job="ptagp_jobs:likelihood"):
        case, ours = result["case"], result["call_seconds"]
        target = plan.LIKELIHOOD.get(case)
        peer, wanted = (target.peer, f"{target.factor}×") if target else (plan.ENTERPRISE, "")
        row = [f"`{case}`", figure(1e3 * ours), peer]
        if (theirs := _call_seconds(results, f"peer_jobs:{peer}_likelihood", case)) is None:
            yield [*row, "not run", "", wanted, ""]
        else:
            outcome = verdict(theirs / ours >= target.factor) if target else ""
            yield [*row, figure(1e3 * theirs), f"{figure(theirs / ours)}×", wanted, outcome]


def _run_row(case: str, runs: Sequence[Result]) -> list[str]:
    share = max(run["compile_seconds"] / run["seconds"] for run in runs)
    return [
        f"`{case}`",
        f"{runs[0]['warmup']:,} + {median(run['draws'] for run in runs):,.0f}",
        spread([run["seconds"] for run in runs]),
        f"{share:.1%}{' (run too short)' if share > _START_UP_SHARE else ''}",
        figure(1e3 * median(run["sweep_seconds"] for run in runs)),
        spread([run["least_ess"] for run in runs]),
        f"{max(run['largest_rhat'] for run in runs):.3f}",
        f"`{min(runs, key=lambda run: run['least_ess'])['slowest']}`",
    ]


def _peer_row(result: Result) -> list[str]:
    ess = list(result["ess"].values())
    numbers = (result["seconds"], result["draws"], min(ess), median(ess))
    return [f"`{result['case']}`", result["source"], *map(figure, numbers)]


def _plot(ours: dict[str, list[Result]], peers: dict[str, PeerRate], path: Path) -> None:
    with plot(path, size=(8.0, 1.6 + 0.3 * len(ours))) as (axes,):
        series: dict[tuple[str, str], list[tuple[float, int]]] = {}
        for row, (case, runs) in enumerate(ours.items()):
            series.setdefault(("ptagp, each seed", "C0o"), []).extend((rate, row) for rate in _rates(runs))
            if (target := plan.SAMPLING.get(case)) and (peer := peers.get(target.on)):
                colour = "C1" if target.peer == plan.ENTERPRISE else "C2"
                label, marker = (f"{target.peer}, upper limit", "<") if peer.bound else (target.peer, "s")
                label += "" if target.on == case else f" (on {target.on})"
                series.setdefault((label, colour + marker), []).append((peer.rate, row))
                series.setdefault(("target", "k|"), []).append((target.factor * peer.rate, row))
        for (label, style), points in series.items():
            axes.plot(*zip(*points, strict=True), style, label=label, alpha=0.8)
        axes.set_yticks(range(len(ours)), list(ours))
        axes.set(xscale="log", xlabel="least bulk ESS per CPU second", ylim=(len(ours) - 0.5, -0.6))
