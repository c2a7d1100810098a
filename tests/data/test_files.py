import json

import pytest

from data_samples import PAR, pulsar, tim_text, write
from offline_pint import offline_pint
from ptagp import InputError, read_pulsar, write_pulsar
from ptagp.cli import main
from ptagp.data import files
from ptagp.data.files import expand_paths, find_pulsar_files


def found(folder, names, patterns):
    for name in names:
        write(folder / name, "")
    return [
        tuple(p.relative_to(folder).as_posix() for p in pair)
        for pair in find_pulsar_files(patterns, base=folder)
    ]


def test_globs_home_spaces_and_brackets(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    base = tmp_path / "my [old] data"
    a, b, c = (write(base / name, "") for name in ("a.feather", "b [1].feather", "deep/c.feather"))
    write(base / "._a.feather", "")
    assert expand_paths(["*.feather", "deep/../a.feather"], base=base) == [a, b]
    assert expand_paths(["b [1].feather", "**/c.*"], base=base) == [b, c]
    assert expand_paths(["~/my [old] data/a.feather", "~/my*/deep/*"]) == [a, c]
    with pytest.raises(InputError, match="matches no file"):
        expand_paths(["*.feather", "*.par"], base=base)


@pytest.mark.parametrize("patterns", [["*.par"], ["*.tim"], ["*.par", "*.tim"], ["."], ["*"]])
def test_pairs(tmp_path, patterns):
    pairs = [
        ("B1855+09_NANOGrav_9yv1.gls.par", "B1855+09_NANOGrav_9yv1.tim"),
        ("J1713+0747.nb.par", "J1713+0747.nb.tim"),
        ("J1713+0747ao.par", "J1713+0747ao_all.tim"),
    ]
    assert found(tmp_path, [name for pair in pairs for name in pair], patterns) == pairs


def test_pairs_in_sibling_folders_and_under_unlike_names(tmp_path):
    names = ["par/J1_2022.nb.par", "tim/J1_2021.nb.tim", "tim/J10_2022.nb.tim"]
    assert found(tmp_path, names, ["par/*"]) == [tuple(names[:2])]
    assert found(tmp_path, ["best.par", "all.tim"], ["all.tim", "best.par"]) == [("best.par", "all.tim")]


def test_a_folder_for_each_pulsar(tmp_path):
    pairs = [("J1/best.par", "J1/best.tim"), ("J2/best.par", "J2/best.tim")]
    assert found(tmp_path, [*pairs[0], *pairs[1]], ["*/*.par", "*/*.tim"]) == pairs


@pytest.mark.parametrize(
    ("names", "patterns", "message"),
    [
        (["J1.par", "J1_a.tim", "J1_b.tim"], ["*.par"], r"could go with .*J1_a.tim or .*J1_b.tim"),
        (["J1.par", "J2.tim"], ["*.par"], "found no tim file"),
        (["J1.par", "J1.tim", "J2.tim"], ["*"], "J2.tim: none of the par files"),
        (["ng_J1.par", "ng_J2.par", "ng_J1.tim"], ["*.par"], "ng_J1.tim: would go with both"),
        (["J1111+1111.par", "J2222+2222.tim"], ["*"], "name different pulsars"),
        (["ng_J1111+1111.par", "ng_J2222+2222.tim"], ["*.par"], "found no tim file"),
        (["notes.txt"], ["."], "no feather or par files"),
    ],
)
def test_doubtful_pairs(tmp_path, names, patterns, message):
    with pytest.raises(InputError, match=message):
        found(tmp_path, names, patterns)


def test_too_many_pulsars(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_PULSARS", 1)
    with pytest.raises(InputError, match="2 pulsars, but the limit is 1"):
        found(tmp_path, ["a.feather", "b.feather"], ["*"])


def test_a_feather_file_has_no_choice_of_ephemeris(tmp_path):
    with pytest.raises(InputError, match="only for par and tim"):
        read_pulsar(tmp_path / "a.feather", ephemeris="DE440")


def test_convert_par_and_tim(tmp_path):
    par = write(tmp_path / "a b.par", PAR)
    write(tmp_path / "a b.tim", tim_text())
    noise = write(tmp_path / "J1857+0943_noise.txt", "efac-A 1.25")
    with offline_pint("off") as options:
        flags = [f"--{name}={value}" for name, value in options.items()]
        assert main(["convert", str(par), "--out", str(tmp_path / "out"), "--noise", str(noise), *flags]) == 0
        expected = read_pulsar(par, **options)
    converted = read_pulsar(tmp_path / "out" / "J1857+0943.feather")
    assert (converted.digest(), converted.noisedict) == (expected.digest(), {"J1857+0943_A_efac": 1.25})


def test_convert_loses_nothing(tmp_path, capsys):
    write_pulsar(pulsar(name="../x", noisedict={"old": 1}), tmp_path / "in.feather")
    command = ["convert", str(tmp_path / "in.feather"), "--out", str(tmp_path / "out")]
    assert main(command) == 0
    (target,) = (tmp_path / "out").iterdir()
    noise = write(tmp_path / "n.json", json.dumps({"../x_efac": 2, "other_efac": 3}))
    assert main([*command, "--noise", str(noise)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--noise", str(write(tmp_path / "m.json", '{"y_efac": 1}'))]) == 2
    assert read_pulsar(target).noisedict == {"old": 1}
    assert main([*command, "--overwrite", "--noise", str(noise)]) == 0
    assert read_pulsar(target).noisedict == {"../x_efac": 2}
