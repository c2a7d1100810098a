"""Write enterprise_reference.json: ln L of each kind of model, built by hand in enterprise.

Run it in an environment with enterprise-pulsar and enterprise-extensions; it does not use ptagp.
`test_against_enterprise.py` states the same models as model files.
"""

import contextlib
import io
import json
import os
from importlib.metadata import version
from pathlib import Path

import healpy
import numpy as np
from enterprise.pulsar import FeatherPulsar
from enterprise.signals import (
    anis_coefficients,
    deterministic_signals,
    gp_bases,
    gp_priors,
    gp_signals,
    parameter,
    selections,
    signal_base,
    white_signals,
)
from enterprise_extensions import chromatic, model_orfs
from enterprise_extensions.chromatic import solar_wind

DATA = Path(os.environ.get("PTAGP_SHARED", Path(__file__).resolve().parents[3] / "shared")) / "data"
DAY = 86400.0
U = parameter.Uniform
BACKEND = selections.Selection(selections.by_backend)
ALL = selections.Selection(selections.no_selection)

# The PPTA's data are not at hand, so an EPTA pulsar stands in, with two backends renamed.
RENAMED = {"NRT.NUPPI.1484": "UWL_sbE", "NRT.NUPPI.2539": "WBCORR_10CM", "NRT.NUPPI.1854": "UWL_sbF"}


def read(name):
    with contextlib.redirect_stdout(io.StringIO()):
        return FeatherPulsar.read_feather(str(DATA / f"{name}.feather"))


def select(masks):
    """Return a selection from a function of (freqs, backend_flags, flags) that gives named masks."""
    return selections.Selection(lambda freqs, backend_flags, flags: masks(freqs, backend_flags, flags))


def white(convention="t2", by=BACKEND):
    timing, equad = gp_signals.TimingModel(use_svd=True), U(-7.5, -6)
    if convention == "t2":
        return timing + white_signals.MeasurementNoise(efac=U(0.8, 1.5), log10_t2equad=equad, selection=by)
    efac = white_signals.MeasurementNoise(efac=U(0.8, 1.5), selection=by)
    return timing + efac + white_signals.TNEquadNoise(log10_tnequad=equad, selection=by)


def power(low=-14.0, high=-12.5):
    return gp_priors.powerlaw(log10_A=U(low, high), gamma=U(1, 4))


def fourier(name, modes, spectrum=None, selection=ALL):
    return gp_signals.FourierBasisGP(spectrum or power(), components=modes, selection=selection, name=name)


def gp(name, basis, spectrum=None):
    return gp_signals.BasisGP(spectrum or power(), basis, name=name)


def ecorr(name, selection):
    return gp_signals.EcorrBasisModel(log10_ecorr=U(-7, -6), selection=selection, name=name)


def dip(name, low, high, idx, sign=-1.0):
    shape = chromatic.chrom_exp_decay(
        log10_Amp=U(-6.5, -5.5), t0=U(low, high), log10_tau=U(1, 2.5), sign_param=sign, idx=idx
    )
    return deterministic_signals.Deterministic(shape, name=name)


def wind(modes, logf):
    mean = deterministic_signals.Deterministic(solar_wind.solar_wind(n_earth=U(0, 20)), name="sw")
    basis = solar_wind.createfourierdesignmatrix_solar_dm(nmodes=modes, logf=logf)
    return mean + gp("gp_sw", basis, power(-7, -5.5))


def common(pulsars, orf):
    span = max(p.toas.max() for p in pulsars) - min(p.toas.min() for p in pulsars)
    spectrum = gp_priors.powerlaw(log10_A=U(-13.5, -12.5)("gw_log10_A"), gamma=U(2, 4)("gw_gamma"))
    signal = white(by=ALL) + gp_signals.FourierBasisCommonGP(
        spectrum, orf, components=8, Tspan=span, name="gw"
    )
    return [signal(pulsar) for pulsar in pulsars]


def ppta():
    pulsar = read("epta_dr2/J1713+0747")
    pulsar.backend_flags = np.array([RENAMED.get(name, name) for name in pulsar.backend_flags])
    uwl = np.array(["UWL" in name for name in pulsar.backend_flags])

    def modes(days, mask=slice(None)):
        return int(np.ptp(pulsar.toas[mask]) / (days * DAY))

    signal = (
        white("tn")
        + white_signals.EcorrKernelNoise(
            U(-7, -6), selection=select(lambda f, b, _: {"UWL_sbE": b == "UWL_sbE"})
        )
        + ecorr("basis_ecorr", select(lambda f, *_: {"20CM": (f > 960) & (f < 2048) & ~uwl}))
        + ecorr("basis_ecorr_all", select(lambda *_: {"uwl": uwl}))
        + fourier("red_noise", modes(240))
        + fourier("hf_noise", modes(30))
        + gp("dm_gp", gp_bases.createfourierdesignmatrix_dm(nmodes=modes(60)))
        + fourier(
            "band_noise", modes(60, pulsar.freqs < 960), selection=select(lambda f, *_: {"low": f < 960})
        )
        + wind(modes(60), logf=False)
        + dip("dmexp_2", 57400, 57600, U(0, 2))
    )
    for group in ("UWL_sbE", "WBCORR_10CM"):
        mask = pulsar.backend_flags == group
        signal += fourier(
            f"group_noise_{group}", modes(30, mask), selection=select(lambda *_, m=mask: {"": m})
        )
    return [signal(pulsar)]


def models():
    """Yield each case's name and its signals."""
    small, nanograv = read("epta_dr2/J1738+0333"), read("ng15/J0557+1551")
    broken = gp_priors.broken_powerlaw(
        log10_A=U(-14, -12.5), gamma=U(3, 5), delta=U(0, 2), log10_fb=U(-8.2, -7.5), kappa=U(0.05, 0.5)
    )
    turnover = gp_priors.turnover(
        log10_A=U(-13.5, -12), gamma=U(3, 5), lf0=U(-8.2, -7.5), kappa=U(2, 5), beta=U(0.3, 1)
    )
    annual = chromatic.chrom_yearly_sinusoid(log10_Amp=U(-6.5, -5.5), phase=U(0, 6), idx=U(1, 4))
    grid, widths = np.array([1e-9, 2.5e-9, 7e-9, 2e-8]), np.array([1e-9, 2e-9, 6e-9, 3e-8])
    binned = gp_priors.powerlaw_genmodes(log10_A=U(-14, -12.5), gamma=U(1, 4), wgts=np.sqrt(widths))
    single = {
        "broken_powerlaw": fourier("red", 20, broken),
        "turnover": fourier("red", 20, turnover),
        "free_index": gp("chrom", gp_bases.createfourierdesignmatrix_chromatic(nmodes=12, idx=U(1, 6))),
        "temponest_dm": gp("dm", gp_bases.createfourierdesignmatrix_dm_tn(nmodes=12), power(-12, -10.5)),
        "band": fourier("band", 10, selection=select(lambda f, *_: {"": f < 1450})),
        "system": fourier("system", 6, selection=BACKEND),
        "solar_wind": wind(10, logf=False),
        "solar_wind_log_spaced": wind(10, logf=True),
        "dips": dip("down", 56500, 57000, U(0, 4)) + dip("up", 58000, 58300, 2, sign=1.0),
        "annual": deterministic_signals.Deterministic(annual, name="year"),
        "grid": gp("red", gp_bases.createfourierdesignmatrix_red(modes=grid)),
        "grid_with_widths": gp("red", gp_bases.createfourierdesignmatrix_red(modes=grid), binned),
    }
    for name, signal in single.items():
        yield name, [(white() + signal)(small)]

    by_receiver = select(lambda f, b, flags: {value: flags["fe"] == value for value in set(flags["fe"])})
    jitter = white_signals.EcorrKernelNoise(U(-7, -5.5), selection=BACKEND)
    some = white_signals.EcorrKernelNoise(
        U(-7, -5.5), selection=selections.Selection(selections.custom_backends(["L-wide"]))
    )
    low_band = ecorr("band", select(lambda f, *_: {"": (f >= 1400) & (f < 2000)}))
    yield "white_by_flag", [white(by=by_receiver)(nanograv)]
    yield "ecorr_on_some_backends", [(white() + some)(nanograv)]
    yield "overlapping_ecorr", [(white() + jitter + low_band + ecorr("basis_ecorr", BACKEND))(nanograv)]

    array = [read(f"epta_dr2/{name}") for name in ("J1738+0333", "J1751-2857", "J1911+1347", "J2322+2057")]
    yield "scalar_transverse", common(array, model_orfs.st_orf())

    yield "NANOGrav 15-year", [(white() + jitter + fourier("red_noise", 30))(nanograv)]

    def dm(modes):
        return gp("dm_gp", gp_bases.createfourierdesignmatrix_dm_tn(nmodes=modes), power(-12, -11))

    scattering = gp(
        "chrom_gp", gp_bases.createfourierdesignmatrix_chromatic(nmodes=57, idx=4), power(-15, -14)
    )
    j0613 = (white("tn") + dm(90) + scattering)(read("epta_dr2/J0613-0200"))
    j1713 = (white("tn") + fourier("rn", 73) + dm(72) + dip("dip", 57490, 57530, 1))(
        read("epta_dr2/J1713+0747")
    )
    yield "EPTA DR2", [j0613, j1713]
    yield "PPTA DR3", ppta()


def anisotropy(rng, nside=4):
    """Return Γ for a sky with an empty pixel, from enterprise's antenna patterns and healpy's pixels."""
    positions = rng.standard_normal((4, 3))
    positions /= np.linalg.norm(positions, axis=1, keepdims=True)
    theta, phi = healpy.vec2ang(positions)
    sky = np.arange(12 * nside**2) % 17 * np.linspace(0, 1, 12 * nside**2) ** 2
    # enterprise takes the direction in which a wave travels, and our map gives where it comes from.
    travel = healpy.vec2ang(-np.transpose(healpy.pix2vec(nside, np.arange(len(sky)))))
    response = anis_coefficients.signalResponse_fast(theta, phi, *travel)
    earth_term = (response * np.repeat(sky / sky.mean(), 2)) @ response.T
    return {"positions": positions.tolist(), "matrix": (earth_term + np.diag(np.diag(earth_term))).tolist()}


def main():
    rng, cases = np.random.default_rng(1), {}
    for name, signals in models():
        pta = signal_base.PTA(signals)
        bounds = np.array([[p.prior._defaults["pmin"], p.prior._defaults["pmax"]] for p in pta.params])
        points = rng.uniform(*bounds.T, size=(4, len(bounds))).round(6)
        # enterprise 3.5.0 reuses stale prior variances when a parameter returns to an earlier value.
        assert np.diff(np.sort(points, axis=0), axis=0).all()
        values = [float(pta.get_lnlikelihood(point)) for point in points]
        cases[name] = {"names": pta.param_names, "points": points.tolist(), "log_likelihood": values}
    source = ", ".join(f"{name} {version(name)}" for name in ("enterprise-pulsar", "enterprise-extensions"))
    entries = {"source": source, "renamed": RENAMED, "anisotropy": anisotropy(rng), **cases}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    Path(__file__).with_name("enterprise_reference.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()
