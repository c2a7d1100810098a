"""Choose TOAs by date, radio frequency or flag."""

import difflib
from collections.abc import Mapping, Sequence

import numpy as np

from ptagp.arrays import Bools
from ptagp.data.checks import DAY
from ptagp.data.flags import Strings
from ptagp.data.pulsar import Pulsar
from ptagp.errors import InputError


def flag_values(pulsar: Pulsar, flag: str) -> Strings:
    """Return a flag's value at each TOA, ``""`` where it is absent.

    A leading dash is optional. ``backend`` and ``telescope`` are the pulsar's `backend_flags` and
    `telescope`; with a dash, they are tim-file flags like any other. PINT puts flags' names in lower
    case, so another case is accepted where the exact name is absent.
    """
    if flag == "backend":
        return pulsar.backend_flags
    if flag == "telescope" and pulsar.telescope is not None:
        return pulsar.telescope
    name = flag.removeprefix("-")
    names = [name] if name in pulsar.flags else [n for n in pulsar.flags if n.lower() == name.lower()]
    return pulsar.flags[names[0]] if len(names) == 1 else np.full(len(pulsar.toas), "")


def toa_mask(
    pulsar: Pulsar,
    *,
    mjd: Sequence[float] | None = None,
    freq: Sequence[float] | None = None,
    flags: Mapping[str, str | Sequence[str]] | None = None,
) -> Bools:
    """Return which TOAs meet every condition. Keep them with ``pulsar.select(mask)``.

    `mjd` (barycentric) and `freq` (MHz) are ranges ``low <= x < high``, so that adjacent ranges share no
    TOA; a `high` of ``inf`` takes in infinite frequency. `flags` gives the accepted values of each flag.
    """
    mask = np.ones(len(pulsar.toas), dtype=bool)
    for name, bounds, values in (("mjd", mjd, pulsar.toas / DAY), ("freq", freq, pulsar.freqs)):
        if bounds is not None:
            if len(bounds) != 2 or not bounds[0] < bounds[1]:
                raise InputError(f"{name} must be [low, high] with low < high, got {list(bounds)}")
            mask &= (values >= bounds[0]) & ((values < bounds[1]) | (bounds[1] == np.inf))
    for flag, accepted in (flags or {}).items():
        mask &= np.isin(flag_values(pulsar, flag), [accepted] if isinstance(accepted, str) else accepted)
    return mask


def check_flags_exist(pulsars: Sequence[Pulsar], flags: Mapping[str, str | Sequence[str]]) -> None:
    """Refuse a flag or value that no TOA of any pulsar has, since it is probably misspelt."""
    for flag, accepted in flags.items():
        present = {value for pulsar in pulsars for value in flag_values(pulsar, flag).tolist()}
        if not present - {""}:
            names = {"backend", *(name for pulsar in pulsars for name in pulsar.flags)}
            raise InputError(f"no TOA has the flag {flag!r}{_nearest(flag, names)}")
        for value in [accepted] if isinstance(accepted, str) else accepted:
            if value not in present:
                raise InputError(f"no TOA has {flag} = {value!r}{_nearest(value, present)}")


def _nearest(word: str, known: set[str]) -> str:
    return f"; the nearest is {difflib.get_close_matches(word, sorted(known), 1, 0.0)[0]!r}"
