"""The draws in other programs' layouts: ArviZ's and PTMCMCSampler's."""

import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ptagp._version import __version__
from ptagp.arrays import Floats
from ptagp.sampling.files import replacing

POSTERIOR, CHAIN, NAMES = "posterior.nc", "chain_1.txt", "pars.txt"
_VALUES_AT_ONCE = 2**20


def encoded(name: str) -> str:
    """Return a name with `/`, `%` and white space percent-encoded."""
    return re.sub(r"[/%\s]", lambda match: quote(match[0], safe=""), name)


def export(folder: Path, names: Sequence[str], draws: Floats, acceptance: Sequence[float]) -> None:
    """Write (chain, draw, parameter) draws, given each chain's acceptance rate."""
    _write_posterior(folder / POSTERIOR, names, draws)
    with replacing(folder / NAMES) as file:
        file.write("".join(f"{encoded(name)}\n" for name in names).encode())
    _write_chain(folder / CHAIN, draws, acceptance)


def read_posterior(folder: Path, names: Sequence[str]) -> Floats:
    """Return the (chain, draw, parameter) draws that `export` wrote."""
    import h5py

    with h5py.File(folder / POSTERIOR, "r", locking=False) as file:
        return np.stack([file["posterior"][encoded(name)][()] for name in names], axis=-1)


def _write_posterior(path: Path, names: Sequence[str], draws: Floats) -> None:
    # A netCDF-4 file is HDF5 with dimension scales. Writing those directly takes an eighth of h5netcdf's
    # time for a model of hundreds of parameters, and Ctrl-C waits for this.
    import h5py

    with replacing(path) as stream, h5py.File(stream, "w", track_order=True) as file:
        group = file.create_group("posterior", track_order=True)
        group.attrs.update(inference_library="ptagp", inference_library_version=__version__)
        scales = []
        for dimension, length in zip(("chain", "draw"), draws.shape, strict=False):
            scales.append(group.create_dataset(dimension, data=np.arange(length), track_order=True))
            scales[-1].make_scale(dimension)
        for index, name in enumerate(names):
            variable = group.create_dataset(encoded(name), data=draws[:, :, index])
            for axis, scale in enumerate(scales):
                h5py.h5ds.attach_scale(variable.id, scale.id, axis)


def _write_chain(path: Path, draws: Floats, acceptance: Sequence[float]) -> None:
    """Write the chains one after another. The sampler computes no ln L, so zeros fill its two columns."""
    import msgspec

    step = max(1, _VALUES_AT_ONCE // 8 // draws.shape[2])
    with replacing(path) as file:
        for chain, rate in zip(draws, acceptance, strict=True):
            ending = f"\t0.0\t0.0\t{rate:.6f}\t1.0\n".encode()
            for start in range(0, len(chain), step):
                # This prints the shortest digits that read back exactly, and far quicker than savetxt.
                rows = msgspec.json.encode(chain[start : start + step].tolist())[2:-2]
                file.write(rows.replace(b"],[", ending).replace(b",", b"\t") + ending)
