"""Measurements of ptagp on one thread."""

import time
import warnings
from typing import Any

import numpy as np

import ptagp
from harness import CASES, Result, peak_memory, reference_points, time_calls
from ptagp.sampling.driver import CutShortWarning

# A run to a given ESS is to stop on its ESS. R-hat is only a guard, and is reported.
_LENIENT_RHAT = 1.1


def timed_run(model: ptagp.Model, *, diagnose: bool = True, **settings: Any) -> Result:
    """Compile and sample a model, with one chain unless the settings say otherwise.

    `seconds` is the CPU time of both, warm-up included. A run to a given ESS pays for its own checks.
    """
    settings = {"chains": 1, "threads": 1, **settings}
    if settings.get("ess"):
        settings["rhat"] = _LENIENT_RHAT
    began = time.process_time()
    _ = model.core
    compiled = time.process_time()
    with warnings.catch_warnings(action="ignore", category=CutShortWarning):
        run = ptagp.sample(model, **settings)
    ended = time.process_time()
    chains, draws, parameters = run.draws.shape
    result: Result = {
        "seconds": ended - began,
        "compile_seconds": compiled - began,
        "chains": chains,
        "warmup": run._record.warmup,
        "draws": draws,
        "parameters": parameters,
        "stopped": run.stopped,
        "peak_bytes": peak_memory(),
        "draws_bytes": run.draws.nbytes,
    }
    if draws:  # otherwise the time limit cut the warm-up short
        result["sweep_seconds"] = (ended - compiled) / (chains * (result["warmup"] + draws))
    if diagnose:
        ess = {name: float(np.nan_to_num(value)) for name, value in run.ess.items()}
        slowest = min(ess, key=ess.__getitem__)
        result |= {"least_ess": ess[slowest], "slowest": slowest, "largest_rhat": max(run.rhat.values())}
    return result


def sampling(case: str, **settings: Any) -> Result:
    return timed_run(ptagp.load_model(CASES / f"{case}.toml"), **settings)


def likelihood(case: str, seconds: float) -> Result:
    """Time `Model.log_likelihood` on arrays, as an outside sampler calls it."""
    model = ptagp.load_model(CASES / f"{case}.toml")
    return time_calls(model.log_likelihood, [model.point(point) for point in reference_points(case)], seconds)
