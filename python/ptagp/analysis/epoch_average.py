"""A pulsar's white noise at one point, and averages over its epochs."""

from collections.abc import Mapping

import numpy as np

from ptagp.analysis.estimates import Residuals
from ptagp.arrays import Floats
from ptagp.model.layout import PulsarLayout


def with_errors(
    part: PulsarLayout, named: Mapping[str, float], values: Floats, *, average: bool
) -> Residuals:
    """Return (toas,) values with their white noise: as they are, or by epoch in order of time."""
    pulsar, white = part.pulsar, part.white
    deviation, jitter = _deviations(part, named)
    groups = np.array([group.name for group in white.groups])[white.group]
    if not average:
        errors = np.hypot(deviation, jitter)
        return Residuals(times=pulsar.toas, values=values, errors=errors, freqs=pulsar.freqs, groups=groups)

    # Jitter is the same throughout an epoch, so it widens the mean's error and leaves the weights alone.
    weights = deviation**-2.0
    total = np.bincount(white.epoch, weights)
    times, means, freqs = (
        np.bincount(white.epoch, weights * column) / total for column in (pulsar.toas, values, pulsar.freqs)
    )
    first = np.unique(white.epoch, return_index=True)[1]
    errors = np.hypot(total**-0.5, jitter[first])
    order = np.argsort(times, kind="stable")
    return Residuals(
        times=times[order],
        values=means[order],
        errors=errors[order],
        freqs=freqs[order],
        groups=groups[first[order]],
    )


def _deviations(part: PulsarLayout, named: Mapping[str, float]) -> tuple[Floats, Floats]:
    """Return each TOA's independent standard deviation, and its epoch's jitter."""
    white = part.white
    table = [
        (named[g.efac], *(0.0 if name is None else 10.0 ** named[name] for name in (g.equad, g.ecorr)))
        for g in white.groups
    ]
    efac, equad, ecorr = np.array(table)[white.group].T
    added = efac * equad if white.convention == "t2" else equad
    return np.hypot(efac * part.pulsar.toaerrs, added), ecorr * white.jittered[white.epoch]
