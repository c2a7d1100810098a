"""When to stop. The answer depends on the draws alone, never on the clock or on how a run was cut up."""

import math
from dataclasses import dataclass

import numpy as np

from ptagp.arrays import Floats
from ptagp.sampling.diagnostics import bulk_ess, rank_rhat

DEFAULT_ESS = 1000.0
DEFAULT_RHAT = 1.01

_DEFAULT_LIMIT = 100_000  # draws a chain, raised in proportion for a target above 250 a chain
_DEFAULT_LIMIT_BYTES = 4 * 2**30
_FIRST_CHECK = 100  # an ESS from shorter chains is mostly noise
_LATEST_FIRST_CHECK = 1000
_FIRST_ESTIMATE = 30
_WATCHED = 8
# A check costs as much as many sweeps of a small model, so aim a little beyond the predicted length.
_MARGIN = 1.1
_MOST_GROWTH = 4.0


@dataclass(frozen=True, kw_only=True)
class Target:
    """`draws` a chain, or else `ess` and `rhat` for every parameter within `max_draws` a chain."""

    ess: float = DEFAULT_ESS
    rhat: float = DEFAULT_RHAT
    draws: int | None = None
    max_draws: int | None = None

    def met_by(self, ess: float, rhat: float) -> bool:
        """Return whether a parameter with these diagnostics has converged."""
        return ess >= self.ess and rhat < self.rhat

    def limit(self, chains: int, parameters: int) -> int:
        """Return the most draws that a chain will make."""
        usual = max(_DEFAULT_LIMIT, math.ceil(_DEFAULT_LIMIT * 4 / chains * self.ess / DEFAULT_ESS))
        affordable = max(_FIRST_CHECK, _DEFAULT_LIMIT_BYTES // (8 * chains * parameters))
        return self.draws or self.max_draws or min(usual, affordable)


class StoppingRule:
    """The sequence of lengths at which a run is checked, each predicted from the check before it.

    A resumed run goes through the same sequence on its stored draws, so nothing here is checkpointed.
    It never ends below `at_least`, the length that it had already reached.
    """

    def __init__(self, target: Target, chains: int, parameters: int, at_least: int = 0) -> None:
        self._target = target
        self._at_least = at_least
        self._limit = max(target.limit(chains, parameters), at_least)
        self._rhat = np.full(parameters, np.nan)
        self._ess = np.full(parameters, np.nan)
        self._order = np.arange(parameters)  # worst first
        self._examined_all = False
        first = min(max(_FIRST_CHECK, math.ceil(target.ess / chains)), _LATEST_FIRST_CHECK)
        self.next_check = self._limit if target.draws else min(first, self._limit)
        self.expected_length = self.next_check
        self.ess_per_draw: float | None = None  # of the worst parameter
        self.diagnostics: tuple[Floats, Floats] | None = None  # ESS and R-hat, once converged

    def check(self, draws: Floats) -> str | None:
        """Return why to stop, given (chain, `next_check`, parameter) draws, or move `next_check` on."""
        length = draws.shape[1]
        if self._target.draws:
            return "draws"
        shortfall = self._ess_shortfall(draws) or self._rhat_shortfall(draws)
        if not shortfall and length >= self._at_least:
            self.diagnostics = self._ess, self._rhat
            return "converged"
        if length >= self._limit:
            return "max_draws"
        if shortfall:
            self.expected_length = math.ceil(min(_MARGIN * shortfall * length, self._limit))
            self.next_check = min(self.expected_length, math.ceil(_MOST_GROWTH * length))
        else:
            self.expected_length = self.next_check = self._at_least
        return None

    def estimate(self, draws: Floats) -> None:
        """Refresh `ess_per_draw` and `expected_length`, which are for display, until a check sets them."""
        if self._examined_all or draws.shape[1] < _FIRST_ESTIMATE:
            return
        least = min(np.nan_to_num(bulk_ess(values), nan=1.0) for values in np.moveaxis(draws, 2, 0))
        self.ess_per_draw = float(least) / draws.shape[1]
        needed = math.ceil(_MARGIN * self._target.ess / self.ess_per_draw)
        self.expected_length = min(max(needed, self.next_check), self._limit)

    def _ess_shortfall(self, draws: Floats) -> float:
        """Return the factor by which the run must grow for its ESS, or 0 if that is enough."""
        watched, others = self._order[:_WATCHED], self._order[_WATCHED:]
        for group in (watched, others):
            self._ess[group] = [np.nan_to_num(bulk_ess(draws[:, :, i]), nan=1.0) for i in group]
            if self._examined_all and self._ess[watched].min() < self._target.ess:
                least = self._ess[watched].min()
                break
        else:
            self._examined_all = True
            self._order = np.argsort(self._ess, kind="stable")
            least = self._ess.min()
        self.ess_per_draw = float(least) / draws.shape[1]
        return float(self._target.ess / least) if least < self._target.ess else 0.0

    def _rhat_shortfall(self, draws: Floats) -> float:
        """Return the factor by which the run should grow for its R-hat, or 0 if that is low enough."""
        for i in self._order:
            rhat = self._rhat[i] = rank_rhat(draws[:, :, i])
            if not rhat < self._target.rhat:
                # R-hat² - 1 falls as 1 / length, but too erratically to trust far ahead.
                excess = (rhat**2 - 1) / (self._target.rhat**2 - 1)
                return excess if excess < 2 else 2.0
        return 0.0
