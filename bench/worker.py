"""Run one job, and print its result as the last line: worker.py MODULE:FUNCTION ARGUMENTS_AS_JSON."""

import importlib
import json
import subprocess
import sys

from harness import BENCH, processor, versions


def _software() -> dict[str, str]:
    if "ptagp" not in sys.modules:
        peers = versions(
            "numpy", "enterprise-pulsar", "enterprise-extensions", "ptmcmcsampler", "jax", "numpyro"
        )
        discovery = sys.modules.get("discovery")
        return peers | ({"discovery": discovery.__version__} if discovery else {})
    from ptagp import __version__, _core

    return {
        "ptagp": __version__ + _commit(),
        "instruction set": _core.instruction_set(),
        **versions("numpy", "arviz-stats"),
    }


def _commit() -> str:
    try:
        ended = subprocess.run(["git", "describe", "--always"], cwd=BENCH, capture_output=True, text=True)
    except OSError:
        return ""
    return "" if ended.returncode else f" (checkout {ended.stdout.strip()})"


if __name__ == "__main__":
    module, function = sys.argv[1].split(":")
    result = getattr(importlib.import_module(module), function)(**json.loads(sys.argv[2]))
    print("\n" + json.dumps({**result, "processor": processor(), "software": _software()}))
