"""PINT without a network: DE421 from the skyfield-data package, and no clock corrections."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

SITES = ("arecibo", "gbt", "axis", "parkes", "geocenter")


def de421() -> str:
    return str(Path(pytest.importorskip("skyfield_data").__file__).parent / "data" / "de421.bsp")


@contextmanager
def offline_pint(cache: Path | str) -> Iterator[dict[str, str]]:
    """Yield the options of `read_pulsar` that need no download."""
    pytest.importorskip("pint.toa")
    from astropy.utils import data, iers
    from pint.observatory import get_observatory

    with (
        data.conf.set_temp("allow_internet", False),
        iers.conf.set_temp("auto_download", False),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("PTAGP_CACHE", str(cache))
        for site in map(get_observatory, SITES):
            patch.setattr(site, "apply_gps2utc", False)
            patch.setattr(site, "clock_files", [], raising=False)
        yield {"ephemeris": de421(), "clock": "TT(TAI)"}
