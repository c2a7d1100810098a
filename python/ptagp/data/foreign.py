"""Pulsars from other packages' objects. They are known by their attributes, so none is imported."""

from typing import Any

import numpy as np

from ptagp.data.pulsar import OPTIONAL_ARRAYS, Pulsar
from ptagp.errors import InputError

_NEEDED = ("name", "toas", "residuals", "toaerrs", "freqs", "Mmat", "pos")


def as_pulsar(pulsar: Any) -> Pulsar:
    """Convert another package's pulsar.

    Parameters
    ----------
    pulsar : object
        An enterprise or discovery pulsar, a pair ``(model, toas)`` from PINT, or a `Pulsar`, which is
        returned as it is. The object is not changed.

    Raises
    ------
    InputError
        If the object is none of these, or its data are not valid.
    """
    if isinstance(pulsar, Pulsar):
        return pulsar
    if is_pint_pair(pulsar):
        from ptagp.data.from_pint import from_users_pint

        return from_users_pint(*sorted(pulsar, key=lambda part: hasattr(part, "ntoas")))
    if missing := [name for name in _NEEDED if not hasattr(pulsar, name)]:
        raise InputError(
            "expected a ptagp, enterprise or discovery pulsar, or PINT's (model, toas), but got "
            f"{type(pulsar).__name__}, which has no {', '.join(missing)}"
        )
    design = pulsar.Mmat
    optional = {
        name: _optional(pulsar, name) for name in ("backend_flags", "telescope", "flags", "noisedict")
    }
    for name, shape in OPTIONAL_ARRAYS.items():
        array = _optional(pulsar, name)
        if array is not None and np.shape(array) == (len(design), *shape) and not np.isnan(array).all():
            optional[name] = array
    names = _optional(pulsar, "fitpars")
    metadata = {name: _optional(pulsar, name) for name in ("dm", "dmx", "pdist", "_pdist", "setpars")}
    return Pulsar(
        name=pulsar.name,
        toas=pulsar.toas,
        residuals=pulsar.residuals,
        toaerrs=pulsar.toaerrs,
        freqs=pulsar.freqs,
        design=design,
        pos=pulsar.pos,
        design_names=names if names is not None and np.shape(design)[1:] == (len(names),) else None,
        metadata={name: _plain(value) for name, value in metadata.items() if value is not None},
        **{name: value for name, value in optional.items() if value is not None},
    )


def is_pint_pair(pair: Any) -> bool:
    """Return whether this is PINT's timing model and TOAs, in either order."""
    return (
        isinstance(pair, tuple | list)
        and len(pair) == 2
        and any(hasattr(type(part), "get_barycentric_toas") for part in pair)
        and any(hasattr(type(part), "get_mjds") for part in pair)
    )


def _optional(pulsar: Any, name: str) -> Any:
    try:
        return getattr(pulsar, name, None)
    except (TypeError, ValueError, IndexError):  # enterprise's properties fail on data that it left out
        return None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return float(value) if isinstance(value, np.floating) else value
