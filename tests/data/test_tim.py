"""The tim-file parser, which needs no PINT."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_samples import write
from ptagp import InputError
from ptagp.data import limits
from ptagp.data.tim import read_tim

TOA = "a 1400 55000.5 3 gbt"


def read(folder, *lines, tempo2=False):
    return read_tim(write(folder / "t.tim", "\n".join(lines)), tempo2=tempo2)


@given(st.decimals(40000, 70000, places=20), st.sampled_from(["{:f}", "{:E}"]))
def test_no_digit_of_an_mjd_is_lost(tmp_path_factory, mjd, form):
    (toa,) = read(tmp_path_factory.getbasetemp(), f"a 1400 {form.format(mjd).replace('E', 'D')} 1 ao").toas
    assert Decimal(toa.mjd) == mjd


@given(
    st.lists(
        st.lists(
            st.sampled_from(
                [*TOA.split(), TOA, "-f", "-1", "C", "c", "TIME", "EFAC", "JUMP", "FORMAT", " " * 20]
            )
        )
    )
)
def test_any_lines_are_read_or_refused(tmp_path_factory, lines):
    try:
        toas = read(tmp_path_factory.getbasetemp(), *map(" ".join, lines)).toas
    except InputError:
        return
    assert all(toa.error > 0 and toa.mjd == "55000.5" for toa in toas)


@pytest.mark.parametrize(
    "name", ["a", "1", "time_series.ar", "end", "INFO.ar", "jump1", "skip", "format", "include"]
)
def test_a_name_is_never_taken_for_a_command(tmp_path, name):
    assert [toa.name for toa in read(tmp_path, "FORMAT 1", f"{name} 1400 55000.5 3 gbt", TOA).toas] == [
        name,
        "a",
    ]


def test_commands(tmp_path):
    tim = read(
        tmp_path,
        *(
            "FORMAT 1",
            "MODE 1",
            "TIME 1",
            f"{TOA} -to 0.5 -addsat -2",
            "TIME -1",
            "PHASE 1",
            f"{TOA} -padd 0.25",
        ),
        *("SKIP", "TIME 9", "rubbish", "NOSKIP", "EFAC 2", "EQUAD 4", "JUMP", TOA, "JUMP"),
        *("EMAX 9", TOA, "EFAC 1", "FMIN 1500", TOA, "FMIN 0", "INFO x", "JUMP", TOA, "END", TOA),
    )
    assert [(t.time_offset, t.phase_offset, t.error) for t in tim.toas] == [
        (-0.5, 0, 3),
        (0, 1.25, 3),
        (0, 1, 10),
        (0, 1, 5),
    ]
    assert [t.flags for t in tim.toas[2:]] == [[("tim_jump", "1")], [("info", "x"), ("tim_jump", "2")]]
    assert any("change the uncertainties" in note for note in tim.notes)


def test_flags(tmp_path):
    tim = read(tmp_path, f"{TOA} -j a -j b -x -1.5 -bare -be É/1 -last")
    assert tim.toas[0].flags == [("j", "a"), ("j", "b"), ("x", "-1.5"), ("be", "É/1")]
    assert ["-bare" in tim.notes[0], "-last" in tim.notes[1]] == [True, True]


@pytest.mark.parametrize(("tempo2", "offsets"), [(True, [1, 0]), (False, [1])])
def test_the_reach_of_commands_in_an_included_file(tmp_path, tempo2, offsets):
    write(tmp_path / "part.tim", f"FORMAT 1\nTIME 1\n{TOA}\nEND")
    tim = read(tmp_path, "INCLUDE part.tim", TOA, tempo2=tempo2)
    assert [toa.time_offset for toa in tim.toas] == offsets
    assert "in force at an INCLUDE" in tim.notes[0]


@pytest.mark.parametrize(("tempo2", "count"), [(True, 1), (False, 2)])
def test_a_name_that_starts_with_c(tmp_path, tempo2, count):
    tim = read(
        tmp_path, "FORMAT 1", f"C {TOA}", f"c {TOA}", "Cut by hand", f"CHIME_{TOA}", TOA, tempo2=tempo2
    )
    assert len(tim.toas) == count
    assert "line 5: a line that starts with C" in tim.notes[0]


def test_tempos_fixed_columns(tmp_path):
    princeton = f"{'3':15}{'1410.000':>9}{'53358.7274648894485':>20}{'1.25':>9}"
    parkes = f" {'p.ar':24}{'660.500':>9}{'53358.7274648894485':>21}{'0.25':>8}{'2.50':>8}{'7':>9}"
    toas = read(tmp_path, princeton, parkes, princeton.replace("3 ", "c ", 1)).toas
    assert [(t.site, t.freq, t.error, t.phase_offset) for t in toas] == [
        ("3", 1410, 1.25, 0),
        ("7", 660.5, 2.5, 0.25),
        ("c", 1410, 1.25, 0),
    ]
    assert {toa.mjd for toa in toas} == {"53358.7274648894485"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a 1400 55000.5", "expected a command, or a TOA"),
        ("a 1400 55000,5 3 gbt", "write decimals with a point"),
        ("a 1400 55000.5 0 gbt", "must be positive"),
        ("a 1400 55000.5 nan gbt", "not a finite number"),
        ("a 1400 2455000.5 3 gbt", "looks like a Julian date"),
        ("a 55000.5 1400 3 gbt", "another column"),
        (f"{TOA} -be my backend", "cannot contain spaces"),
        ("TIME soon", "TIME is 'soon'"),
        ("T2EFAC -f A 2", "not supported"),
        ("INCLUDE absent.tim", "no such file"),
        ("INCLUDE t.tim", "cycle"),
    ],
)
def test_errors_name_their_line(tmp_path, line, message):
    with pytest.raises(InputError, match=f"t.tim, line 2: .*{message}"):
        read(tmp_path, "FORMAT 1", line)


def test_too_few_and_too_many(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="has no TOAs"):
        read(tmp_path, "FORMAT 1")
    monkeypatch.setattr(limits, "MAX_LINES", 2)
    write(tmp_path / "part.tim", f"{TOA}\n{TOA}\n")
    with pytest.raises(InputError, match="3 lines with the files that it includes, but the limit is 2"):
        read(tmp_path, "INCLUDE part.tim", TOA)


def test_a_repeated_toa(tmp_path):
    assert read(tmp_path, TOA, TOA.replace("1400", "800")).notes == []
    assert "line 2: a TOA repeats" in read(tmp_path, TOA, TOA).notes[0]
