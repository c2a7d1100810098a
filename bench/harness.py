"""What the benchmarks share: fresh processes, saved results, tables and plots."""

import argparse
import json
import os
import platform
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

BENCH = Path(__file__).resolve().parent
SHARED = Path(os.environ.get("PTAGP_SHARED", BENCH.parents[1] / "shared")).absolute()
CASES = SHARED / "cases"
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
}

Result = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """A call of "module:function" in this folder, made in a process of its own."""

    key: str  # a later result replaces a saved one with the same key
    function: str
    arguments: dict[str, Any]
    python: str = sys.executable


class JobError(Exception):
    """A job failed, or ran out of time."""


def run_job(job: Job, timeout: float | None = None) -> Result:
    """Return the job's result. Its process has one BLAS thread."""
    command = [job.python, "-B", str(BENCH / "worker.py"), job.function, json.dumps(job.arguments)]
    try:
        ended = subprocess.run(
            command, env=os.environ | ONE_THREAD, capture_output=True, text=True, timeout=timeout
        )
    except subprocess.TimeoutExpired:
        raise JobError("the time budget ran out") from None
    except OSError as error:
        raise JobError(str(error)) from None
    if ended.returncode:
        raise JobError(f"status {ended.returncode}\n{ended.stderr[-2000:]}")
    result: Result = json.loads(ended.stdout.splitlines()[-1])
    return result


def command_line(description: str | None) -> argparse.ArgumentParser:
    """Return a parser with the options that every benchmark has."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=BENCH / "results", help="default: bench/results")
    parser.add_argument("--minutes", type=float, help="stop after this long, and report what there is")
    parser.add_argument("--resume", action="store_true", help="skip whatever has a saved result")
    parser.add_argument("--report", action="store_true", help="only rebuild the table and the plots")
    return parser


def require_cases(parser: argparse.ArgumentParser, options: argparse.Namespace) -> None:
    if not options.report and not CASES.is_dir():
        parser.error(f"{CASES} is missing: set PTAGP_SHARED")


def run_benchmark(
    name: str, jobs: Iterable[Job], report: Callable[[list[Result], Path], str], options: argparse.Namespace
) -> int:
    """Run the jobs in turn, saving each result in NAME.json; write NAME.md; return an exit status."""
    options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / f"{name}.json"
    saved: dict[str, Result] = json.loads(path.read_text()) if path.exists() else {}
    began, invoked, failed = time.monotonic(), f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC", False
    for job in () if options.report else jobs:
        if options.resume and job.key in saved:
            continue
        start, load = time.monotonic(), os.getloadavg()[0]
        left = None if options.minutes is None else began + 60 * options.minutes - start
        if left is not None and left <= 0:
            print(f"{job.key}: skipped, for lack of time", file=sys.stderr)
            continue
        try:
            result = run_job(job, left)
        except JobError as error:
            print(f"{job.key}: FAILED: {error}", file=sys.stderr)
            failed = True
            continue
        saved[job.key] = {"job": job.function, **job.arguments, **result, "invoked": invoked, "load": load}
        path.with_suffix(".part").write_text(json.dumps(saved, indent=1) + "\n")
        path.with_suffix(".part").replace(path)
        print(f"{job.key}: done in {time.monotonic() - start:.0f} s", file=sys.stderr)
    if not saved:
        print(f"there are no results in {path}", file=sys.stderr)
        return 1
    results = list(saved.values())
    text = f"{report(results, options.out)}\n## Conditions\n\n{_conditions(results)}"
    path.with_suffix(".md").write_text(text, encoding="utf-8")
    print(text)
    return int(failed)


def _conditions(results: Sequence[Result]) -> str:
    groups: dict[tuple[str, str, str], list[float]] = {}
    for result in results:
        software = ", ".join(f"{name} {value}" for name, value in result["software"].items())
        groups.setdefault((result["invoked"], result["processor"], software), []).append(result["load"])
    rows = [[*group, str(len(loads)), f"{max(loads):.1f}"] for group, loads in groups.items()]
    return table(["Command started", "Processor", "Software", "Results", "Highest load average"], rows)


def processor() -> str:
    """Describe this machine's processor."""
    name = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        pairs = (line.partition(":") for line in info.read_text().splitlines())
        fields = {key.strip(): value.strip() for key, _, value in pairs}
        if "model name" in fields:
            name = f"{fields['model name']} (family {fields.get('cpu family')}, model {fields.get('model')})"
    return f"{name}, {os.cpu_count()} cores"


def versions(*distributions: str) -> dict[str, str]:
    """Return the version of Python, and of those distributions that are installed."""
    found = {"Python": platform.python_version()}
    for name in distributions:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found


def peak_memory() -> int:
    """Return the most bytes that this process has held in memory."""
    if (status := Path("/proc/self/status")).exists():  # Linux's ru_maxrss may be the parent's
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def time_calls(function: Callable[[Any], object], points: Sequence[Any], seconds: float) -> Result:
    """Time a function that is called on the points in turn, so that no call repeats the one before."""
    function(points[-1])
    calls, began, deadline = 0, time.process_time(), time.monotonic() + seconds
    while calls < 3 or time.monotonic() < deadline:
        function(points[calls % len(points)])
        calls += 1
    return {"calls": calls, "call_seconds": (time.process_time() - began) / calls}


def reference_points(case: str) -> list[dict[str, float]]:
    """Return the points at which a case's likelihood is known."""
    reference = json.loads((CASES / f"{case}.likelihood.json").read_text())
    return [dict(zip(reference["names"], point, strict=True)) for point in reference["points"]]


def having(results: Iterable[Result], **fields: object) -> list[Result]:
    return [result for result in results if all(result.get(key) == fields[key] for key in fields)]


def figure(value: float) -> str:
    """Write a number to three significant digits."""
    return f"{float(f'{value:.3g}'):,g}" if value < 1e5 else f"{value:,.0f}"


def spread(values: Sequence[float]) -> str:
    """Write the median, and the range if there are several values."""
    middle = figure(statistics.median(values))
    return middle if len(values) == 1 else f"{middle} ({figure(min(values))}–{figure(max(values))})"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


@contextmanager
def plot(path: Path, panels: int = 1, size: tuple[float, float] = (5.5, 4.0)) -> Iterator[Any]:
    """Yield a row of axes, each of this size in inches, and then save them."""
    from matplotlib.figure import Figure

    canvas = Figure(figsize=(size[0] * panels, size[1]), layout="constrained")
    yield canvas.subplots(1, panels, squeeze=False)[0]
    for axes in canvas.axes:
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    canvas.savefig(path, dpi=150)
