"""Prepare a par file for PINT: tidy its text, and spell out what tempo2 takes for granted."""

import re
from dataclasses import dataclass
from pathlib import Path

from ptagp.data.lines import Line, read_lines
from ptagp.data.noise import PAR_PLAIN, PAR_WHITE, NoiseValues, par_name, par_noise
from ptagp.data.text import StrPath, parse_number, plain_number, require_number, user_path
from ptagp.errors import InputError

# What tempo2 assumes where its par file is silent, and PINT does not. Each may go by several names.
_TEMPO2_DEFAULTS = {
    ("UNITS",): "TCB",
    ("NE_SW", "NE1AU", "SOLARN0"): "4",
    ("PLANET_SHAPIRO",): "Y",
    ("CORRECT_TROPOSPHERE",): "Y",
}
# Lines that do not bear on the residuals or the design matrix. The DM ones concern wideband DM measurements.
_LEFT_OUT = {
    *("PSR", "PSRJ", "PSRB", "EPHVER", "TEMPO1", "MODE", "NITS", "NTOA", "TRES", "CHI2", "CHI2R", "INFO"),
    *("EPHEM", "CLK", "CLOCK", "DMDATA", "DMEFAC", "DMEQUAD", "DMJUMP", "DMRES", "RNAMP", "RNIDX"),
    *PAR_WHITE,
    *PAR_PLAIN,
}
_WORD_VALUES = ("UNITS", "BINARY", "ECL", "TIMEEPH", "T2CMETHOD", "DM_SERIES", "SINI")


@dataclass(frozen=True)
class ParFile:
    path: Path
    name: str
    tempo2: bool  # whether tempo2 wrote it, in its own mode
    timing: list[Line]  # the timing model, in capitals and without Fortran exponents
    ephemeris: str | None
    clock: str | None
    noise: NoiseValues
    noise_selectors: list[tuple[str, str]]  # the flag and value of each white-noise line
    notes: list[str]


def read_par(path: StrPath) -> ParFile:
    """Read a par file as far as is possible without PINT."""
    path = user_path(path)
    lines = [line for line in read_lines(path) if line.key != "C"]
    name = par_name(lines)
    if name is None:
        raise InputError(f"{path}: has no PSR or PSRJ line, so it does not seem to be a par file")
    given = {line.key: line for line in lines}
    tempo2 = (
        "TEMPO1" not in given and require_number(_value(lines, "EPHVER") or "0", "EPHVER", str(path)) >= 5
    )

    notes = []
    # A line that is repeated exactly says nothing new.
    timing = {line.text: line for line in map(_tidy, lines) if _is_timing(line.key)}
    if tempo2:
        for names, value in _TEMPO2_DEFAULTS.items():
            if given.keys().isdisjoint(names):
                text = f"{names[0]} {value}"
                timing[text] = Line(path, given["EPHVER"].number, text)
    elif given.keys().isdisjoint(("UNITS", "EPHVER", "TEMPO1")):
        notes.append(
            "the par file has neither UNITS nor EPHVER, and is read as TDB, as by tempo and PINT; "
            "if it is meant for tempo2, add the line `EPHVER 5`"
        )
    if "UNITS TCB" in timing:
        notes.append("the par file is in TCB, and PINT converted it to TDB, which is approximate")
    if unused := sorted(key for key in given if key.startswith("TN") and key not in _LEFT_OUT):
        notes.append(f"the par file's {', '.join(unused)} are not used; state such processes in the model")
    try:
        noise = par_noise(lines, name)
    except InputError as error:
        noise = {}
        notes.append(f"the par file's noise values are not used: {str(error).replace(str(path), path.name)}")
    return ParFile(
        path=path,
        name=name,
        tempo2=tempo2,
        timing=list(timing.values()),
        ephemeris=_value(lines, "EPHEM"),
        clock=_value(lines, "CLK", "CLOCK"),
        noise=noise,
        noise_selectors=[
            found for line in lines if noise and line.key in PAR_WHITE and (found := selector(line))
        ],
        notes=notes,
    )


def _is_timing(key: str) -> bool:
    return key not in _LEFT_OUT and not key.startswith("TN")


def _value(lines: list[Line], *keys: str) -> str | None:
    found = {line.words[1]: line for line in lines if line.key in keys and len(line.words) > 1}
    if len({value.upper() for value in found}) > 1:
        raise InputError(f"{[*found.values()][-1].where}: {keys[0]} is given twice, as {' and '.join(found)}")
    return next(iter(found), None)


def selector(line: Line) -> tuple[str, str] | None:
    """Return the flag (with its dash, or ``NAME``) and value by which a line such as JUMP picks TOAs."""
    words = line.words
    if len(words) > 2 and re.fullmatch(r"-[^\d.].*|(?i:name)", words[1]):
        return words[1] if words[1][0] == "-" else "NAME", words[2]
    return None


def _tidy(line: Line) -> Line:
    key, words = line.key, line.words
    start = 3 if selector(line) else 1
    values: list[str] = []
    for word in words[start:]:
        if re.fullmatch(r"[+-]?[\d:]*,\d+\S*|(?i:[+-]?(nan|inf))", word) and not values:
            require_number(word, key, line.where)
        number = parse_number(word) is not None
        values.append(plain_number(word) if number else word.replace("\N{MINUS SIGN}", "-"))
    if key in _WORD_VALUES and values:
        values[0] = {"SI": "TCB", "ELL1K": "ELL1k", "BT_PIECEWISE": "BT_piecewise"}.get(
            values[0].upper(), values[0].upper()
        )
    return Line(line.path, line.number, " ".join([key, *words[1:start], *values]))
