"""A posterior in a few numbers a parameter."""

from typing import NamedTuple

import numpy as np

from ptagp.sampling.run import Run


class Summary(NamedTuple):
    """`low` and `high` bound the central 90% of the posterior."""

    parameter: str
    median: float
    low: float
    high: float
    ess: float
    rhat: float


def summarise(run: Run, name: str) -> Summary:
    """Return the summary of one parameter of a run that has draws."""
    median, low, high = np.quantile(run[name], [0.5, 0.05, 0.95]).tolist()
    return Summary(name, median, low, high, run.ess[name], run.rhat[name])
