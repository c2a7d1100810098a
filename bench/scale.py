"""Measure how time and memory grow, on simulated pulsars with DMX, binary and jump columns.

toas      the time of a sweep against the TOAs of one pulsar, with free white noise
pulsars   that time, and ESS per second, against the pulsars of a Hellings–Downs array
large     peak memory and time for 60,000 and 600,000 TOAs, with 500 timing columns and free ECORR
array     67 pulsars and 680,000 TOAs with all noise free: peak memory, and time to an ESS of 1,000
length    peak memory against the length of a run
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

from harness import Job, command_line, run_benchmark
from scale_report import ARRAY_ESS, BACKGROUNDS, report

_AMPLITUDE = -14.62  # of the background in NANOGrav's 15-year data (arXiv:2306.16213)


def _data(
    pulsars: int, toas: int, per_epoch: int, columns: int, log10_A: float = _AMPLITUDE
) -> dict[str, Any]:
    return {
        "pulsars": pulsars,
        "toas": toas,
        "toas_per_epoch": per_epoch,
        "columns": columns,
        "log10_A": log10_A,
    }


def _job(
    part: str, name: str, data: dict[str, Any], *, vary: bool = True, write: bool = False, **settings: Any
) -> Job:
    arguments = {"part": part, "data": data, "vary": vary, "write": write, "settings": settings}
    return Job(f"{part} {name} seed {settings['seed']}", "scale_jobs:measure", arguments)


def _toas(short: bool, seed: int) -> Iterator[Job]:
    for toas in (4_000, 16_000, 64_000) if short else (4_000 * 2**k for k in range(7)):
        sweeps = 100 if short else 1000
        data = _data(1, toas, 32, 80)
        yield _job("toas", str(toas), data, warmup=sweeps, draws=sweeps, seed=seed, diagnose=False)


def _pulsars(short: bool, seed: int) -> Iterator[Job]:
    for pulsars in (40, 120, 400) if short else (40, 100, 200, 400):
        for name, amplitude in BACKGROUNDS.items():
            data, draws = _data(pulsars, 800, 4, 50, amplitude), 1000 if short else 5000
            yield _job("pulsars", f"{pulsars} {name}", data, vary=False, draws=draws, seed=seed)


def _large(short: bool, seed: int) -> Iterator[Job]:
    for toas in (60_000, 600_000):
        data, sweeps = _data(1, toas, 60, 500), 5 if short else 100
        yield _job("large", str(toas), data, chains=4, warmup=sweeps, draws=sweeps, seed=seed, diagnose=False)


def _array(short: bool, seed: int) -> Iterator[Job]:
    length = {"draws": 1000} if short else {"ess": ARRAY_ESS}
    yield _job("array", "ng15", _data(67, 10_150, 40, 120), seed=seed, **length)


def _length(short: bool, seed: int) -> Iterator[Job]:
    for draws in (2_000, 8_000, 32_000) if short else (2_000, 20_000, 200_000, 1_000_000):
        data = _data(1, 400, 4, 30)
        yield _job("length", str(draws), data, write=True, draws=draws, seed=seed, diagnose=False)


PARTS: dict[str, Callable[[bool, int], Iterator[Job]]] = {
    "toas": _toas,
    "large": _large,
    "length": _length,
    "pulsars": _pulsars,
    "array": _array,
}


def main() -> int:
    parser = command_line(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS), metavar="PART")
    parser.add_argument("--short", action="store_true", help="fewer sizes and shorter runs")
    parser.add_argument("--seeds", type=int, help="runs of each size (default 3; 1 if short)")
    options = parser.parse_args()
    seeds = range(1, (options.seeds or (1 if options.short else 3)) + 1)
    jobs = (job for seed in seeds for part in options.parts for job in PARTS[part](options.short, seed))
    return run_benchmark("scale", jobs, report, options)


if __name__ == "__main__":
    sys.exit(main())
