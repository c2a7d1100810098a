"""Refuse a matrix that would not fit, before anything is allocated."""

from ptagp.model.limits import check_memory


def require_memory(numbers: float, what: str) -> None:
    """Raise InputError unless that many floating-point numbers fit in memory."""
    check_memory(8 * numbers, what, "use fewer TOAs or pulsars, or Model.log_likelihood")
