"""Small invented inputs for the tests of the readers."""

import codecs
from decimal import Decimal
from pathlib import Path

import numpy as np

from ptagp import Pulsar

# Each turns a clean file's text into the bytes that some editor or person would save.
SAVED = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "unmarked utf-16": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n \t\n")).encode(),
    "comments": lambda text: ("# Nançay\n" + text.replace("\n", "\n  # more\n")).encode("latin-1"),
    "no last line end": lambda text: text.rstrip().encode(),
}


def arrays(count=30, **changes):
    rng = np.random.default_rng(3)
    days = np.sort(rng.uniform(53000, 57000, count))
    return {
        "name": "J1234+5678",
        "toas": days * 86400,
        "residuals": rng.normal(0, 1e-6, count),
        "toaerrs": rng.uniform(0.5e-6, 2e-6, count),
        "freqs": np.resize([430.0, 1400.0, 2300.0], count),
        "design": np.vander(days - 55000, 3),
        "pos": [0.6, 0.0, 0.8],
    } | changes


def pulsar(count=30, **changes):
    return Pulsar(**arrays(count, **changes))


# A pulsar timed at the barycentre, whose residuals can be worked out by hand.
SPIN = 200
PAR = f"""PSRJ J1857+0943
RAJ 18:57:36.3906 0
DECJ +09:43:17.207 0
F0 {SPIN}.0 1
F1 0.0 1
PEPOCH 55000
DM 10.0
UNITS TDB
"""
DELAYS = 1e-6 * np.array([3.0, -1.0, 4.0, -1.5, 5.0, -9.0, 2.0, 6.0, -5.0, 3.5, -8.0, 9.5])


def toa_line(row, flags="-f A", *, freq=0, name=None, late=0.0):
    """Return a TOA that is `DELAYS[row] + late` seconds behind a pulse, after dispersion."""
    dispersion = 10.0 / 2.41e-4 / freq**2 if freq else 0.0
    mjd = 54400 + 100 * row + Decimal(DELAYS[row] + late + dispersion) / 86400
    return f"{name or f'obs{row}.ar'} {freq} {mjd:.20f} 1.5 @ {flags}"


def tim_text(lines=None):
    return "\n".join(["FORMAT 1", *(lines or map(toa_line, range(len(DELAYS))))]) + "\n"


def write(path: Path, content) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
