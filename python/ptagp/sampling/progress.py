"""How far a run has come."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What `sample` passes to its `progress` function. It prints as one line.

    Attributes
    ----------
    sweeps, warmup : int
        The sweeps that each chain has made, warm-up included, and the length of the warm-up.
    least_ess : float or None
        The least ESS of any parameter, scaled up from when it was last computed.
    seconds_left : float
        An estimate; until there is an ESS, of the least that the run can take.
    stopping : bool
        Whether a signal has ended the sampling, and the run is being saved.
    """

    sweeps: int
    warmup: int
    least_ess: float | None
    seconds_left: float
    stopping: bool

    def __str__(self) -> str:
        if self.sweeps < self.warmup:
            parts = [f"warm-up {self.sweeps:,} of {self.warmup:,}"]
        else:
            parts = [f"{self.sweeps - self.warmup:,} draws a chain"]
        if self.stopping:
            parts.append("stopping")
        elif self.least_ess is None:
            parts.append(f"{duration(self.seconds_left)} or more left")
        else:
            parts += [f"least ESS {self.least_ess:,.0f}", f"about {duration(self.seconds_left)} left"]
        return ", ".join(parts)


def duration(seconds: float) -> str:
    """Return a length of time in the unit that suits it."""
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
