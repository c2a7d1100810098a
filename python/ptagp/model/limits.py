"""Limits of size, and the estimate of memory that is made before anything large is allocated."""

import functools
import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from ptagp.errors import InputError
from ptagp.model.layout import Layout

MAX_GROUPS = 2_000  # into which `by` may split one pulsar

MEMORY_VARIABLE = "PTAGP_MEMORY_GB"


def available_memory() -> float:
    """Return the bytes that a model may take: the machine's memory, or a batch job's share of it."""
    if setting := os.environ.get(MEMORY_VARIABLE):
        try:
            gigabytes = float(setting)
        except ValueError:
            gigabytes = math.nan
        if not gigabytes > 0:
            raise InputError(f"{MEMORY_VARIABLE} must be a positive number, got {setting!r}")
        return gigabytes * 1e9
    return _machine_memory()


@functools.cache
def _machine_memory() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::")[2].strip().lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # absent, or "max"
                limits.append(int(("/sys/fs/cgroup" / folder / "memory.max").read_text()))
    return min(limits)


def pulsar_memory(toas: int, timing_columns: int, basis_columns: int) -> int:
    """Return roughly the most bytes that one pulsar takes while a model is compiled and sampled.

    The columns over the TOAs are held up to three times (the data, the core's copy, a weighted copy),
    and each of four chains keeps about six square matrices over the bases.
    """
    columns = timing_columns + basis_columns
    return 8 * (3 * toas * columns + 2 * columns**2 + 24 * basis_columns**2)


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse `what` if it needs more bytes than there are."""
    if needed > (available := available_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.3g} GB of memory, and {available / 1e9:,.3g} GB are "
            f"available; {remedy}, or set {MEMORY_VARIABLE} to allow more"
        )


def likelihood_memory(layout: Layout) -> int:
    """Return the bytes of the matrix over all correlated weights, which only `log_likelihood` needs."""
    columns = sum(
        np.linalg.matrix_rank(process.correlation, hermitian=True)
        * process.columns_per_mode
        * len(process.spectrum.scale)
        for process in layout.processes
        if process.correlation is not None
    )
    return 8 * int(columns) ** 2
