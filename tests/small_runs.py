"""Small simulated analyses, and processes that run them, for the tests of sampling."""

import subprocess
import sys
import time
from contextlib import contextmanager

import ptagp

MODEL = """\
pulsars = ["data/*.feather"]

[white]
equad = "none"
ecorr = false
vary = {vary}

[process.red_noise]
spectrum = "powerlaw"
modes = 4
log10_A = [-16.0, -12.0]
gamma = [1.0, 6.0]
"""
BACKGROUND = """
[process.gw]
correlation = "hd"
spectrum = "powerlaw"
modes = 3
log10_A = [-16.0, -13.0]
gamma = 4.33
"""

# The command line, with a checkpoint after every slice of 2 ms, so that kills often land within one.
_EAGER_COMMAND = """
import sys
from ptagp.cli import main
from ptagp.sampling import chains, loop
loop.CHECKPOINT_SECONDS, loop._OVERHEAD, chains.LocalChains.slice_seconds = 0.0, 100.0, 0.002
sys.exit(main())
"""


def write_model(folder, *, pulsars=2, background=True, vary=True):
    """Write a model file and its pulsars, and return the file's path."""
    for pulsar in ptagp.mock_pulsars(pulsars, seed=3, toas=40, timing=["spin"]):
        ptagp.write_pulsar(pulsar, folder / "data" / f"{pulsar.name}.feather")
    path = folder / "model.toml"
    path.write_text(MODEL.format(vary=str(vary).lower()) + BACKGROUND * background)
    return path


@contextmanager
def started(*arguments, prefix=(), **options):
    """Yield a process that runs a ptagp command, and leave none behind."""
    command = [*prefix, sys.executable, "-c", _EAGER_COMMAND, *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def completed(*arguments, **options):
    """Run a ptagp command in another process, and return its status and standard error."""
    with started(*arguments, **options) as process:
        _, errors = process.communicate(timeout=300)
    return process.returncode, errors


def wait_until(condition, process=None):
    """Wait for a condition. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + 300
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def stored_bytes(folder):
    """Return the size of a run's file of draws."""
    path = folder / "checkpoint" / "draws.bin"
    return path.stat().st_size if path.exists() else 0


def contents(folder):
    """Return every file under a folder, to show that none has changed."""
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
