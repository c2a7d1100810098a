"""Small pulsars and models for the tests of `ptagp.exact`."""

import numpy as np
from scipy import linalg

import ptagp
from ptagp import Process, Uniform

DAY = 86400.0
YEAR = 365.25 * DAY
ROUNDING = 1e-8  # in ln L of about 2,000, where covariances have condition numbers up to 1e6

POWER_LAW = ptagp.PowerLaw(log10_A=Uniform(-13.8, -13.0), gamma=Uniform(2, 4.5))
EXPONENT = Uniform(-6.8, -6.0)


def pulsar(seed, *, epochs=18, spread=0.0, even_errors=False):
    """Unsorted TOAs of two backends, in epochs of one to four that last `spread` seconds."""
    rng = np.random.default_rng(seed)
    epoch = rng.permutation(np.repeat(np.arange(epochs), np.arange(epochs) % 4 + 1))
    toas = 53000 * DAY + np.sort(rng.uniform(0, 10 * YEAR, epochs))[epoch]
    toas += rng.uniform(0, spread, len(epoch))
    backends = np.where(epoch % 3 == 0, "old", "new")
    freqs, time = rng.uniform(700, 2000, len(epoch)), toas - toas.mean()
    position = rng.normal(size=3)
    return ptagp.Pulsar(
        name=f"P{seed}",
        toas=toas,
        residuals=rng.normal(0, 1e-6, len(epoch)),
        toaerrs=np.full(len(epoch), 1e-6) if even_errors else rng.uniform(0.3e-6, 2e-6, len(epoch)),
        freqs=freqs,
        design=np.column_stack([time**0, time, time**2, 1e-12 * freqs**-2, backends == "old"]),
        pos=position / np.linalg.norm(position),
        backend_flags=backends,
    )


def white(**changes):
    settings = {"efac": Uniform(0.8, 1.5), "log10_equad": EXPONENT, "log10_ecorr": EXPONENT}
    return ptagp.WhiteNoise(**{"ecorr": True, "vary": True, **settings, **changes})


def red(**changes):
    return Process("red", **{"spectrum": POWER_LAW, "modes": 5, **changes})


def dm(**changes):
    return Process("dm", **{"spectrum": POWER_LAW, "modes": 4, "chromatic_index": 2, **changes})


def common(correlation, **changes):
    return Process(correlation, **{"spectrum": POWER_LAW, "modes": 3, "correlation": correlation, **changes})


def bump(pulsar):
    return 1e-6 * np.exp(-(((pulsar.toas - 54500 * DAY) / YEAR) ** 2))


def ramps(pulsar):
    return np.column_stack([np.maximum(pulsar.toas - mjd * DAY, 0) / YEAR for mjd in (54000, 55500)])


def lorentzian(f, log10_level):
    return 10**log10_level / (1 + (f * YEAR) ** 2)


def everything(pulsars, *, index=None, **white_settings):
    """A model with each kind of spectrum, basis, delay and correlation."""
    amplitude, low_band = POWER_LAW.log10_A, ptagp.Selection(freq=(0, 1200))
    broken = ptagp.BrokenPowerLaw(log10_A=amplitude, gamma=4, delta=1, log10_fb=-8.1, kappa=0.3)
    turnover = ptagp.Turnover(log10_A=amplitude, gamma=4, lf0=-8.2, kappa=2, beta=0.7)
    user = ptagp.UserSpectrum(lorentzian, parameters={"log10_level": Uniform(-4.5, -4)})
    processes = [
        red(low_modes=2),
        dm(convention="temponest", spectrum=ptagp.PowerLaw(log10_A=Uniform(-12, -11.5), gamma=3)),
        Process("scatter", spectrum=broken, modes=3, chromatic_index=index or Uniform(3, 5)),
        Process("band", spectrum=turnover, modes=2, toas=low_band, span="pulsar"),
        Process("user", spectrum=user, modes=2),
        Process("ramps", spectrum=ptagp.FlatSpectrum(log10_rho=EXPONENT), basis=ramps),
        common("hd", modes={p.name: 2 + i % 2 for i, p in enumerate(pulsars[1:] or pulsars)}),
        common("monopole", spectrum=ptagp.FreeSpectrum(log10_rho=EXPONENT)),
        common("dipole"),
        common("uncorrelated"),
    ]
    delays = [
        ptagp.Dip("dip", t0=Uniform(54000, 55000), log10_Amp=EXPONENT, log10_tau=Uniform(2, 2.5)),
        ptagp.Annual("annual", log10_Amp=EXPONENT),
        ptagp.KnownSignal("bump", signal=bump, amplitude=Uniform(0, 2)),
    ]
    ecorrs = [ptagp.Ecorr("low", toas=low_band)]
    noise = white(**white_settings)
    return ptagp.Model(pulsars, white=noise, processes=processes, delays=delays, ecorrs=ecorrs)


def draw(model, seed=0):
    rng = np.random.default_rng(seed)
    return {name: rng.uniform(prior.low, prior.high) for name, prior in model.priors.items()}


def lags(a, b):
    return a.toas[:, None] - b.toas


def power_law(f, log10_A, gamma):
    return 100**log10_A / (12 * np.pi**2) * YEAR**3 * (f * YEAR) ** -gamma


def hellings_downs(a, b):
    x = (1 - a.pos @ b.pos) / 2
    return 1.0 if a is b else 1.5 * x * np.log(x) - x / 4 + 0.5


def same_epoch(pulsar, rows=True):
    """Ones for each two of these TOAs that are within a second, unless a TOA is alone."""
    pairs = (np.abs(lags(pulsar, pulsar)) < 1) & rows & np.transpose([rows])
    return pairs & (pairs.sum(axis=0) > 1)


def white_covariance(pulsar, values, convention="t2"):
    def each(key):
        return np.array([values[f"{pulsar.name}_{backend}_{key}"] for backend in pulsar.backend_flags])

    efac, equad = each("efac"), 10 ** each(f"log10_{convention}equad")
    variances = (efac * pulsar.toaerrs) ** 2 + (equad * efac if convention == "t2" else equad) ** 2
    return np.diag(variances) + same_epoch(pulsar) * 100 ** each("log10_ecorr")


def complement(columns):
    return linalg.null_space((columns / np.linalg.norm(columns, axis=0)).T)


def log_gaussian(data, covariance):
    return -0.5 * (data @ np.linalg.solve(covariance, data) + np.linalg.slogdet(2 * np.pi * covariance)[1])


def projected_log_gaussian(pulsars, covariance, data=None):
    g = linalg.block_diag(*(complement(pulsar.design) for pulsar in pulsars))
    data = np.concatenate([pulsar.residuals for pulsar in pulsars]) if data is None else data
    return log_gaussian(g.T @ data, g.T @ covariance @ g)
