"""Have PINT compute residuals from prepared par and tim text, and turn its failures into messages."""

import dataclasses
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ptagp.data.from_pint import from_pint, quiet_pint, using_ephemeris
from ptagp.data.lines import Line
from ptagp.data.pulsar import Pulsar
from ptagp.errors import InputError

_OFFLINE_HINT = (
    " (PINT downloads its clock files: run `ptagp convert` where there is a network, and use the result)"
)


@dataclass(frozen=True, kw_only=True)
class PintInput:
    par: Path
    tim: Path
    name: str
    par_lines: list[Line]
    tim_text: str
    sites: dict[str, str]  # each observatory, and the first line that names it
    ephemeris: str | Path  # a name, or a file
    clock: str


def run_pint(job: PintInput) -> tuple[Pulsar, bool]:
    """Return the pulsar, in the order of the text and without flags, and whether it may be cached.

    It may not if a clock file fell short, since PINT fetches newer ones as they appear.
    """
    with quiet_pint(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        from pint.observatory import get_observatory
        from pint.toa import get_TOAs

        for site, where in job.sites.items():
            with _blaming(f"{where}: PINT does not know the observatory {site[:60]!r}", detail=False):
                get_observatory(site)
        model = _timing_model(job)
        with using_ephemeris(job.ephemeris) as ephemeris:
            with _blaming(f"{job.tim}: PINT could not prepare the TOAs"):
                toas = get_TOAs(
                    io.StringIO(job.tim_text),
                    ephem=ephemeris,
                    include_bipm=job.clock != "TT(TAI)",
                    bipm_version=None if job.clock in ("TT(TAI)", "TT(BIPM)") else job.clock[3:-1],
                    planets=True,
                )
            with _blaming(f"{job.par}: PINT could not compute the residuals"):
                pulsar = from_pint(model, toas, name=job.name, source=(job.par, job.tim))

    messages = dict.fromkeys(str(warning.message) for warning in caught)
    clocks = [
        f"{message}: those TOAs lack that correction" for message in messages if "clock file" in message
    ]
    unknown = [
        found[1] for message in messages if (found := re.match(r"Unrecognized parfile line '(\S+)", message))
    ]
    notes = [*clocks, *pulsar.notes]
    if unknown:
        notes.append(f"PINT does not know the par file's {', '.join(unknown)}: neither applied nor fitted")
    standard = f"TT({toas.clock_corr_info['bipm_version']})" if job.clock == "TT(BIPM)" else job.clock
    metadata = {**pulsar.metadata, "ephemeris": Path(job.ephemeris).name, "clock": standard}
    return dataclasses.replace(pulsar, flags={}, notes=tuple(notes), metadata=metadata), not clocks


def _timing_model(job: PintInput) -> Any:
    from pint.models import get_model

    text = "\n".join(["PSR unnamed", *(line.text for line in job.par_lines)])
    try:
        return get_model(io.StringIO(text), allow_name_mixing=True, allow_tcb=True, allow_T2=True)
    except Exception as error:  # PINT raises many kinds, assertions included
        # Its messages name a parameter or quote a value, never a line.
        mentioned = set(re.findall(r"[\w.:+-]+", str(error).upper()))
        quoted = {word.upper() for word in re.findall(r"(?:'|: )([^' ]{2,})(?:'|$)", str(error))}
        lines = [line for line in job.par_lines if quoted & set(line.text.upper().split()[1:])]
        lines = lines or [line for line in job.par_lines if line.key in mentioned]
        place = lines[-1].where if len({line.key for line in lines}) == 1 else job.par
        raise InputError(f"{place}: PINT cannot use this timing model: {error}") from error


@contextmanager
def _blaming(problem: str, *, detail: bool = True) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # PINT raises many kinds, assertions included
        offline = isinstance(error, OSError) or isinstance(error.__cause__, OSError)
        hint = _OFFLINE_HINT if offline else ""
        raise InputError(f"{problem}: {error}{hint}" if detail else problem) from error
