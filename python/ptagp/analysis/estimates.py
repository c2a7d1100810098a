"""What a reconstruction returns."""

from dataclasses import dataclass

import numpy as np

from ptagp.arrays import Floats
from ptagp.data.flags import Strings
from ptagp.errors import InputError
from ptagp.model import checks


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Posterior:
    mean: Floats
    draws: Floats

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.draws)} draws of {len(self.mean)} values>"

    @property
    def std(self) -> Floats:
        """The standard deviation of the draws about `mean`."""
        return np.sqrt(np.mean((self.draws - self.mean) ** 2, axis=0))

    def band(self, level: float = 0.9) -> tuple[Floats, Floats]:
        """Return the low and high ends of the central interval that holds `level` of each posterior.

        Raises InputError if there are too few draws to reach that far into the tails.
        """
        if not 0 < checks.number("level", level) < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.9; got {level:g}")
        if len(self.draws) < (needed := round(2 / (1 - level)) - 1):
            raise InputError(f"a band of {level:g} needs {needed:,} draws, and there are {len(self.draws):,}")
        # With these plotting positions a further draw falls inside at the stated rate, however few there are.
        low, high = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        return low, high


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curve(_Posterior):
    """The posterior of a process over time. `std` and `band` give its width at each time.

    Attributes
    ----------
    times : ndarray, shape (times,)
        In seconds: MJD × 86400.
    mean : ndarray, shape (times,)
    draws : ndarray, shape (draws, times)
    unit : str
        Of `mean` and `draws`: "s", "pc cm^-3", or "cm^-3" for the solar wind's density.
    """

    times: Floats
    unit: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimingOffsets(_Posterior):
    """The posterior of the offsets ε, where ``design @ ε`` is the timing model's part of the residuals.

    `std` and `band` give each one's width. A column that depends on others has no posterior, and is NaN.

    Attributes
    ----------
    names : tuple of str
    mean : ndarray, shape (columns,)
        In seconds over the unit of each column of the design matrix.
    draws : ndarray, shape (draws, columns)
    """

    names: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Residuals:
    """Residuals, one a TOA or one an epoch.

    Attributes
    ----------
    times, values, errors : ndarray
        In seconds. `errors` holds all the white noise: EFAC, EQUAD and ECORR.
    freqs : ndarray
        In MHz.
    groups : ndarray of str
        The white-noise group, which is usually the backend.
    """

    times: Floats
    values: Floats
    errors: Floats
    freqs: Floats
    groups: Strings

    def __repr__(self) -> str:
        return f"<Residuals: {len(self.times)} values>"
