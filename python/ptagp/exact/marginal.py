"""The marginal likelihood, in each of the paper's exact formulations."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Literal

from ptagp.errors import InputError
from ptagp.exact import components, dense, low_rank

if TYPE_CHECKING:
    from ptagp.model.model import Model

_FORMS = {
    "g_matrix": dense.g_matrix,
    "m_matrix": dense.m_matrix,
    "woodbury": low_rank.woodbury,
    "quick_w": low_rank.quick_w,
}


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    """Raise InputError unless the value is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{argument} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def log_likelihood(
    model: "Model",
    values: Mapping[str, float],
    *,
    form: Literal["g_matrix", "m_matrix", "woodbury", "quick_w"] = "g_matrix",
    jitter: Literal["blocks", "low_rank"] = "blocks",
) -> float:
    """Return ln L with the timing model and every process integrated out.

    Each form gives the number that `Model.log_likelihood` gives, constant included:
    ``-½ yᵀG (GᵀCG)⁻¹ Gᵀy - ½ ln det(GᵀCG) - ½ (n - p) ln 2π``, with residuals y in seconds, p the rank
    of the design matrix M, and G an orthonormal basis of its complement. For the integral over the
    offsets of a full-rank M in their own units, subtract ``½ ln det(MᵀM)``.

    Parameters
    ----------
    model : Model
    values : mapping
        A value for each free parameter, by name.
    form : {"g_matrix", "m_matrix", "woodbury", "quick_w"}
        How the timing model is marginalised. "g_matrix" factorises ``GᵀCG`` and "m_matrix" factorises C;
        both cost O(n³). "woodbury" takes one Woodbury step on the design matrix and the bases together,
        and "quick_w" takes it on the bases after weighting out the timing model; both cost O(n).
    jitter : {"blocks", "low_rank"}
        Whether ECORR is a block of the white covariance for each epoch, or a basis column for each.

    Raises
    ------
    InputError
        If the matrices would not fit in memory; the message gives their size. Pulsars are taken one at
        a time unless a process correlates them.
    """
    check_choice("form", form, _FORMS)
    check_choice("jitter", jitter, ("blocks", "low_rank"))
    layout, point = model.layout, components.resolve(model, values)
    sets = components.independent_sets(layout)
    return sum(_FORMS[form](layout, members, point, jitter == "low_rank") for members in sets)
