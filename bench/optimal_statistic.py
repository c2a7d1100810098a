"""Time the noise-marginalised optimal statistic of curn_ng15 beside discovery and enterprise_extensions.

    PYTHONPATH=discovery/src python bench/optimal_statistic.py --peer-python PATH

Every program gets the same posterior draws, and one thread. Times are CPU seconds, and leave out
reading the data, the products that do not depend on a draw, and compilation. A peer stops after
--peer-seconds, and its time is then scaled up to all the draws. The reference folder is ../shared
beside the checkout, or PTAGP_SHARED. The script runs itself in the peers' Python.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"

import numpy as np

SHARED = Path(os.environ.get("PTAGP_SHARED", Path(__file__).resolve().parents[2] / "shared"))
CASE = SHARED / "cases" / "curn_ng15.toml"
TRIALS = 10_000
BATCH = 10  # draws in one call of a peer
PATIENCE = 900  # s for a peer to load and compile
AGREEMENT = 1e-4  # in S/N


def discovery_variants(names):
    """Return discovery's S/N of a batch of draws: compiled for one draw, and for the batch."""
    import tomllib

    import discovery as ds
    import jax

    case = tomllib.loads(CASE.read_text())
    files = sorted(file for pattern in case["pulsars"] for file in CASE.parent.glob(pattern))
    pulsars = [ds.Pulsar.read_feather(str(file)) for file in files]
    span, modes = ds.getspan(pulsars), {name: process["modes"] for name, process in case["process"].items()}

    def likelihood(pulsar):
        common = ["gw_log10_A", "gw_gamma"]
        return ds.PulsarLikelihood(
            [
                pulsar.residuals,
                ds.makenoise_measurement(pulsar, pulsar.noisedict),
                ds.makegp_ecorr(pulsar, pulsar.noisedict, enterprise=True),
                ds.makegp_timing(pulsar, svd=True),
                ds.makegp_fourier(pulsar, ds.powerlaw, modes["red_noise"], T=span, name="red_noise"),
                ds.makegp_fourier(pulsar, ds.powerlaw, modes["gw"], T=span, common=common, name="gw"),
            ]
        )

    statistic = ds.OS(ds.GlobalLikelihood([likelihood(pulsar) for pulsar in pulsars])).os

    def snr(point):
        return statistic(dict(zip(names, point, strict=True)))["snr"]

    single, batched = jax.jit(snr), jax.jit(jax.vmap(snr))
    return {
        "jit": lambda points: [float(single(point)) for point in points],
        "jit and vmap": lambda points: np.asarray(batched(points)).tolist(),
    }


def enterprise_extensions_variants(names):
    """Return enterprise_extensions' S/N of a batch of draws."""
    sys.path.insert(0, str(SHARED / "peers"))
    import enterprise_model
    from enterprise.signals import gp_signals
    from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic

    # Its optimal statistic refuses the marginalising timing model that the case's builder asks for.
    gp_signals.MarginalizingTimingModel = gp_signals.TimingModel
    pta, pulsars = enterprise_model.build(CASE)
    statistic = OptimalStatistic(pulsars, pta=pta, gamma_common=None)

    def snr(point):
        *_, estimate, sigma = statistic.compute_os(dict(zip(names, point, strict=True)))
        return float(estimate / sigma)

    return {"compute_os": lambda points: [snr(point) for point in points]}


PEERS = {"discovery": discovery_variants, "enterprise_extensions": enterprise_extensions_variants}


def time_peer(peer, folder, limit):
    """In the peers' Python: time each way of calling a peer, and write down the quickest."""
    if hasattr(os, "sched_setaffinity"):
        # JAX sizes its thread pool by the cores that it sees, and batched solves can deadlock a small pool.
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with np.load(folder / "draws.npz") as stored:
        names, points = stored["names"].tolist(), stored["points"]
    results = []
    for variant, evaluate in PEERS[peer](names).items():
        evaluate(points[-BATCH:])
        snr, began = [], time.process_time()
        while len(snr) < len(points) and (not snr or time.process_time() - began < limit):
            snr += evaluate(points[len(snr) : len(snr) + BATCH])
        results.append({"variant": variant, "snr": snr, "each": (time.process_time() - began) / len(snr)})
    (folder / f"{peer}.json").write_text(json.dumps(min(results, key=lambda result: result["each"])))


def timed(function):
    began = time.process_time()
    result = function()
    return result, time.process_time() - began


def compare(peer_python, draws, limit):
    import ptagp

    model = ptagp.load_model(CASE)
    thinning = 5
    run = ptagp.sample(model, draws=draws * thinning, chains=1, seed=1, threads=1)
    points = run.draws[0, ::thinning]
    ptagp.optimal_statistic(run, draws=1)  # the run's diagnostics are computed on first use
    ours, seconds = timed(lambda: ptagp.optimal_statistic(run, draws=draws, threads=1))

    print(
        f"| Program | Draws timed | CPU s for {draws:,} draws | Against ptagp | Largest difference in S/N |"
    )
    print("|---|---|---|---|---|")
    print(f"| ptagp | {draws:,} | {seconds:.2f} | 1× | |", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder) / "draws.npz", names=model.parameter_names, points=points)
        for peer in PEERS if peer_python else ():
            command = [peer_python, __file__, "--peer-seconds", str(limit), "--as-peer", peer, folder]
            ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE + 2 * limit)
            if ended.returncode:
                sys.exit(f"{peer} failed:\n{ended.stderr}")
            result = json.loads((Path(folder) / f"{peer}.json").read_text())
            count, theirs = len(result["snr"]), result["each"] * draws
            difference = np.abs(ours.by_draw.snrs[:count] - result["snr"]).max()
            cells = f"{count:,} | {theirs:.1f} | {theirs / seconds:.1f}× | {difference:.0e}"
            print(f"| {peer} ({result['variant']}) | {cells} |", flush=True)
            if not difference < AGREEMENT:
                sys.exit(f"{peer} and ptagp disagree, so their times cannot be compared")
    shifts, scrambles = (timed(lambda f=f: f(TRIALS))[1] for f in (ours.phase_shifts, ours.sky_scrambles))
    print(f"\n{TRIALS:,} phase shifts take {shifts:.2f} s, and as many sky scrambles {scrambles:.2f} s.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peer-python", metavar="PATH", help="the peers' Python; without it, ptagp alone")
    parser.add_argument("--draws", type=int, default=1000, help=f"a multiple of {BATCH} (default 1000)")
    parser.add_argument("--peer-seconds", type=float, default=30.0, help="a peer's time limit (default 30)")
    parser.add_argument("--as-peer", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.draws < BATCH or options.draws % BATCH:
        parser.error(f"--draws must be a multiple of {BATCH}")
    if not CASE.is_file():
        parser.error(f"{CASE} is missing: set PTAGP_SHARED")
    if options.as_peer:
        time_peer(options.as_peer[0], Path(options.as_peer[1]), options.peer_seconds)
    else:
        compare(options.peer_python, options.draws, options.peer_seconds)


if __name__ == "__main__":
    main()
