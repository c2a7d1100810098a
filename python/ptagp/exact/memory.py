"""Refuse a matrix that would not fit, before anything is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from ptagp.errors import InputError


def memory_limit() -> int:
    """Return the machine's memory in bytes, or the limit of this container or batch job if lower."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::")[2].strip().lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # absent, or "max"
                limits.append(int(("/sys/fs/cgroup" / folder / "memory.max").read_text()))
    return min(limits)


def require_memory(numbers: float, what: str) -> None:
    """Raise InputError unless that many floating-point numbers fit in memory."""
    needed = 8 * numbers
    if needed > 2**26 and needed > (limit := memory_limit()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and there are {limit / 1e9:,.1f} GB. "
            "Use fewer TOAs or pulsars, or Model.log_likelihood, which needs far less."
        )
