"""Against enterprise and discovery themselves, where they are installed."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import ptagp
from data_samples import PAR, pulsar, tim_text, write
from offline_pint import offline_pint
from ptagp.data.from_pint import quiet_pint, using_ephemeris
from shared_data import DATA, needs_shared


@pytest.fixture(params=["enterprise", "discovery"])
def peer_read(request):
    module = pytest.importorskip(f"{request.param}.pulsar")
    reader = module.Pulsar if request.param == "enterprise" else module.Pulsar.read_feather
    return lambda path: reader(str(path))


@pytest.mark.parametrize("origin", ["arrays", "par and tim"])
def test_peers_read_what_we_write(tmp_path, peer_read, origin):
    if origin == "arrays":
        ours = pulsar(flags={"f": ["Nançay/1 a.b", "x"] * 15}, noisedict={"J1234+5678_x_efac": 1.5})
    else:
        with offline_pint("off") as options:
            par = write(tmp_path / "p.par", PAR + "T2EFAC -f A 1.5")
            ours = ptagp.read_pulsar(par, write(tmp_path / "p.tim", tim_text()), **options)
    ptagp.write_pulsar(ours, tmp_path / "p.feather")
    theirs = peer_read(tmp_path / "p.feather")
    np.testing.assert_array_equal(theirs.Mmat, ours.design)
    direction = np.sin(theirs.theta) * np.exp(1j * theirs.phi)
    np.testing.assert_allclose([direction.real, direction.imag, np.cos(theirs.theta)], ours.pos, atol=1e-15)
    back = dataclasses.replace(ptagp.as_pulsar(theirs), telescope=ours.telescope)  # discovery drops it
    assert (back.digest(), back.noisedict) == (ours.digest(), ours.noisedict)


@needs_shared
@pytest.mark.parametrize("name", ["ng15/J0557+1551", "epta_dr2/J1801-1417"])
def test_peers_read_real_files_as_we_do(peer_read, name):
    path = DATA / f"{name}.feather"
    assert ptagp.as_pulsar(peer_read(path)).digest() == ptagp.read_pulsar(path).digest()


@needs_shared
@pytest.mark.parametrize(
    "name", ["J0931-1902", pytest.param("B1855+09", marks=pytest.mark.slow), "J0030+0451", "J1909-3744"]
)
def test_par_and_tim_files_read_as_in_enterprise(tmp_path, name):
    enterprise = pytest.importorskip("enterprise.pulsar")
    solar_wind = pytest.importorskip("enterprise_extensions.chromatic.solar_wind")
    from pint.models import get_model_and_toas

    (par,), (tim,) = ((DATA / "partim").glob(f"{name}*.{suffix}") for suffix in ("par", "tim"))
    text = par.read_text()
    if "EPHVER" in text:  # PINT has to be told tempo2's defaults
        text += "\nUNITS TCB\nNE_SW 4\nPLANET_SHAPIRO Y\nCORRECT_TROPOSPHERE Y\n"
    with offline_pint("off") as options:
        ours = ptagp.read_pulsar(par, tim, **options)
        with quiet_pint(), using_ephemeris(Path(options["ephemeris"])) as ephemeris:
            settings = {
                "ephem": ephemeris,
                "include_bipm": False,
                "planets": True,
                "allow_tcb": True,
                "allow_T2": True,
            }
            model, toas = get_model_and_toas(str(write(tmp_path / "p.par", text)), str(tim), **settings)
            theirs = enterprise.Pulsar(toas, model)

    for field in ("toas", "stoas", "toaerrs", "freqs", "backend_flags", "telescope"):
        np.testing.assert_array_equal(getattr(ours, field), getattr(theirs, field), err_msg=field)
    # The means differ, since PINT weights by the par file's noise. The timing model has an offset.
    assert np.ptp(ours.residuals - theirs.residuals) < 1e-12
    assert ours.design_names == tuple(theirs.fitpars)
    scale = np.abs(theirs.Mmat).max(axis=0)
    np.testing.assert_allclose(ours.design / scale, theirs.Mmat / scale, atol=1e-12)
    assert all(np.array_equal(values, theirs.flags[flag]) for flag, values in ours.flags.items())
    # enterprise's pos_t fails for a pulsar without proper motion.
    pos_t = np.broadcast_to(theirs._pos_t, ours.pos_t.shape)[theirs.isort]
    np.testing.assert_allclose(
        solar_wind.theta_impact(ours.planetssb, ours.sunssb, ours.pos_t)[:2],
        solar_wind.theta_impact(theirs.planetssb, theirs.sunssb, pos_t)[:2],
        rtol=1e-10,
    )
    # enterprise precesses a B name to 1950, but its direction at each TOA is right.
    np.testing.assert_allclose(ours.pos, pos_t[0] if name[0] == "B" else theirs.pos, atol=1e-6)
    assert ptagp.as_pulsar(theirs).design_names == ours.design_names
