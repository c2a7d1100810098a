"""Run ptagp beside enterprise and discovery on the shared cases.

    PYTHONPATH=discovery/src python bench/peers.py --peer-python PATH

Each measurement has a fresh process and one thread. Those with a target come first, then the other
cases, then further seeds, so that --minutes cuts off what matters least. The full setting takes hours.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace

import plan
from harness import Job, command_line, require_cases, run_benchmark
from peers_report import report


def _ptagp_sampling(case: str, seed: int, setting: plan.Setting) -> Job:
    length = (
        {"ess": plan.RACE_ESS} if case == plan.RACE else {"draws": round(plan.DRAWS[case] * setting.draws)}
    )
    return Job(f"ptagp {case} seed {seed}", "ptagp_jobs:sampling", {"case": case, "seed": seed, **length})


def _peer_sampling(target: plan.Target, setting: plan.Setting, python: str) -> Job:
    steps = round(plan.PEER_STEPS[target.on] * setting.peer_steps)
    length = (
        {"steps": steps} if target.peer == plan.ENTERPRISE else {"warmup": min(steps, 512), "draws": steps}
    )
    function = f"peer_jobs:{target.peer}_sampling"
    return Job(f"{target.peer} {target.on}", function, {"case": target.on, **length}, python)


def _likelihoods(case: str, peer: str, setting: plan.Setting, python: str | None) -> Iterator[Job]:
    arguments = {"case": case, "seconds": setting.call_seconds}
    yield Job(f"ptagp {case} likelihood", "ptagp_jobs:likelihood", arguments)
    if python:
        yield Job(f"{peer} {case} likelihood", f"peer_jobs:{peer}_likelihood", arguments, python)


def jobs(cases: Sequence[str], seeds: int, setting: plan.Setting, python: str | None) -> Iterator[Job]:
    """Yield the measurements, the most wanted first."""
    targeted = [case for case in cases if case in plan.SAMPLING or case == plan.RACE]
    others = [case for case in cases if case not in targeted]
    yield from (_ptagp_sampling(case, 1, setting) for case in targeted)
    for case in cases:
        if case in plan.LIKELIHOOD:
            yield from _likelihoods(case, plan.LIKELIHOOD[case].peer, setting, python)
        elif case == plan.RACE:
            yield from _likelihoods(case, plan.ENTERPRISE, setting, python)
    if python:
        distinct = {plan.SAMPLING[case].on: plan.SAMPLING[case] for case in cases if case in plan.SAMPLING}
        yield from (_peer_sampling(target, setting, python) for target in distinct.values())
    yield from (_ptagp_sampling(case, 1, setting) for case in others)
    for group in (
        [case for case in targeted if case != plan.RACE],
        [c for c in cases if c not in plan.SAMPLING],
    ):
        for seed in range(2, seeds + 1):
            yield from (_ptagp_sampling(case, seed, setting) for case in group)


def main() -> int:
    parser = command_line(__doc__)
    parser.add_argument("--peer-python", metavar="PATH", help="the peers' Python; without it, ptagp alone")
    parser.add_argument("--cases", nargs="+", choices=plan.ALL_CASES, metavar="CASE", help="%(choices)s")
    parser.add_argument("--seeds", type=int, help="runs of ptagp on each case (default 3; 1 if quick)")
    parser.add_argument("--peer-length", type=float, help="a peer's steps, in multiples of those of --short")
    lengths = parser.add_mutually_exclusive_group()
    for name, about in (("quick", "four small cases"), ("short", "every case, with short runs")):
        lengths.add_argument(f"--{name}", dest="setting", action="store_const", const=name, help=about)
    options = parser.parse_args()
    require_cases(parser, options)
    setting = plan.SETTINGS[options.setting or "full"]
    if options.peer_length:
        setting = replace(setting, peer_steps=options.peer_length)
    chosen = jobs(
        options.cases or setting.cases, options.seeds or setting.seeds, setting, options.peer_python
    )
    return run_benchmark("peers", chosen, report, options)


if __name__ == "__main__":
    sys.exit(main())
